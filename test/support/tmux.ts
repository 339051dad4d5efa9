import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { cleanEnv, temporaryFolder } from './programs.ts';

/**
 * Runs a program on a real terminal, in a tmux server of its own that ends with the test.
 * Guard the tests with `lacks('tmux')`. Options: `columns`, `rows`, `env`, `cwd`, and `cleanup` for use outside a test.
 */
export function startTmux(program, args = [], options = {}) {
  const { columns = 100, rows = 30, env = {}, cwd = undefined, cleanup = onTestFinished } = options;
  let socket: string;
  // Registered on both sides of the folder's removal, so that the socket is still there in either order of cleanup.
  const kill = () => void spawnSync('tmux', ['-S', socket, 'kill-server']);
  cleanup(kill);
  socket = join(temporaryFolder(cleanup), 'tmux');
  cleanup(kill);

  const tmux = (words, input = undefined) =>
    execFileSync('tmux', ['-u', '-S', socket, '-f', '/dev/null', ...words], {
      encoding: 'utf8',
      env: cleanEnv({ LC_ALL: 'C.UTF-8', ...env }),
      cwd,
      input,
    });
  tmux([
    ...['set-option', '-g', 'remain-on-exit', 'on', ';', 'set-option', '-g', 'status', 'off', ';'],
    ...['new-session', '-d', '-x', String(columns), '-y', String(rows), 'env', program, ...args],
  ]);
  return new Tmux(tmux);
}

class Tmux {
  constructor(tmux) {
    this.tmux = tmux;
  }

  /** Types text as it is. */
  type(text) {
    this.tmux(['send-keys', '-H', ...Array.from(Buffer.from(text), (byte) => byte.toString(16))]);
  }

  /** Presses keys by their tmux names, such as `Enter`, `C-c`, `M-b` or `Up`. */
  press(...keys) {
    this.tmux(['send-keys', ...keys]);
  }

  /** Types a line and Enter. */
  enter(line) {
    this.type(`${line}\r`);
  }

  /** Pastes text, bracketed if the program asked for that. */
  paste(text) {
    this.tmux(['load-buffer', '-'], text);
    this.tmux(['paste-buffer', '-p', '-d']);
  }

  resize(columns, rows) {
    this.tmux(['resize-window', '-x', String(columns), '-y', String(rows)]);
  }

  /** What is shown, without final blanks. `colours` keeps escape sequences; `scrollback` adds what scrolled away. */
  screen({ colours = false, scrollback = false } = {}) {
    return this.tmux(['capture-pane', '-p', ...(colours ? ['-e'] : []), ...(scrollback ? ['-S', '-'] : [])]).trimEnd();
  }

  /** The last row that is not empty. */
  lastLine() {
    return this.screen().split('\n').at(-1);
  }

  /** Counted from 0. */
  cursor() {
    const [column, row] = this.tmux(['display-message', '-p', '#{cursor_x} #{cursor_y}']).split(' ').map(Number);
    return { column, row };
  }

  /** Waits until the screen holds a text or matches a pattern, and gives the screen. */
  async waitFor(expected) {
    await expect.poll(() => this.screen()).toMatch(expected);
    return this.screen();
  }

  /** The exit status of the program; `undefined` while it runs. */
  status() {
    // tmux can miss the end of its child; the end of another makes it look again.
    this.tmux(['run-shell', 'true']);
    const status = this.tmux(['display-message', '-p', '#{pane_dead_status}']).trim();
    return status === '' ? undefined : Number(status);
  }
}
