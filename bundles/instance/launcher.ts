import { type ChildProcess, spawn } from 'node:child_process';
import { join } from 'node:path';
import { CruetError } from 'cruet';
import pLimit from 'p-limit';

/**
 * What describes the machine and the account. Any other variable could override a setting, since an override is named
 * after a PID and any name can be one, or could be a secret of the parent's.
 */
const INHERITED =
  /^(PATH|HOME|USER|LOGNAME|SHELL|LANG|LANGUAGE|LC_[A-Z]+|TZ|TMPDIR|LD_LIBRARY_PATH|(HTTPS?|NO)_PROXY|NODE_EXTRA_CA_CERTS|SSL_CERT_(FILE|DIR)|TEMP|TMP|SYSTEMROOT|COMSPEC|PATHEXT|USERPROFILE|(LOCAL)?APPDATA)$/i;
const MAX_STATUS_PROCESSES = 4;
const CLOSING_MS = 5000;

export interface Outcome {
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface Status {
  readonly pid: number | null;
  readonly standbys: readonly number[];
  /** It ended without a shutdown. */
  readonly crashed: boolean;
}

/** Runs the installed `cruet` command on other bases. What `cruet start` starts is then nobody's child. */
export class Launcher {
  readonly #cli: string;
  readonly #home: string;
  readonly #running = new Map<ChildProcess, Promise<unknown>>();
  readonly #statusTurn = pLimit(MAX_STATUS_PROCESSES);
  #closed = false;

  constructor(home: string) {
    this.#home = home;
    this.#cli = join(home, 'bin', 'cruet.js');
  }

  /** Rejects with what the command said, unless its exit status is one of `good`. */
  async run(
    base: string,
    args: readonly string[],
    { good = [0], nodeOptions = [], cwd = this.#home }: RunOptions = {},
  ): Promise<Outcome> {
    const interrupted = new CruetError('INSTANCE_INTERRUPTED', 'The instance bundle has stopped. See instance:list.');
    if (this.#closed) throw interrupted;
    const inherited = Object.entries(process.env).filter(([name]) => INHERITED.test(name));
    const child = spawn(process.execPath, [...nodeOptions, this.#cli, ...args], {
      cwd,
      env: { ...Object.fromEntries(inherited), KARAF_BASE: base },
      stdio: ['ignore', 'pipe', 'pipe'],
      windowsHide: true,
    });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    }
    const ended = new Promise<number | null>((resolve, reject) => child.on('error', reject).on('close', resolve));
    this.#running.set(child, ended);
    const status = await ended.finally(() => this.#running.delete(child));
    if (status !== null && good.includes(status)) return { status, ...output };
    if (child.killed) throw interrupted;
    throw new CruetError('INSTANCE_FAILED', output.stderr.trim() || `"cruet ${args[0]}" failed in ${base}.`);
  }

  async status(base: string): Promise<Status> {
    const { status, stdout, stderr } = await this.#statusTurn(() =>
      this.run(base, ['status', '--json'], { good: [0, 1, 3] }),
    );
    // Node's own failures end with 1 too.
    if (!stdout) throw new CruetError('INSTANCE_FAILED', `"cruet status" failed in ${base}: ${stderr.trim()}`);
    return { ...JSON.parse(stdout), crashed: status === 1 };
  }

  /** Ends the launchers alone. The kernel would end each with its descendants, a starting instance among them. */
  async close(work: Promise<unknown>): Promise<void> {
    const timer = setTimeout(() => this.#interrupt(), CLOSING_MS);
    await work.finally(() => clearTimeout(timer));
    this.#interrupt();
    await Promise.allSettled(this.#running.values());
  }

  #interrupt(): void {
    this.#closed = true;
    for (const child of this.#running.keys()) child.kill('SIGKILL');
  }
}

interface RunOptions {
  readonly good?: readonly number[];
  readonly nodeOptions?: readonly string[];
  readonly cwd?: string;
}
