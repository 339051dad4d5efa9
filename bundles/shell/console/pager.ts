import { messageOf } from 'cruet';
import { within } from '../../../lib/services/within.ts';
import { Condition, takeTurns, throwIfCancelled } from '../io/cancellation.ts';
import { joinLines } from '../io/streams.ts';
import { requireBuffered } from '../limits.ts';
import { escapeLines } from '../text/escape.ts';
import { compilePattern, type Pattern } from '../text/pattern.ts';
import { inverse, withoutStyles } from '../text/style.ts';
import { clip, splitByWidth } from '../text/width.ts';
import type { Tty } from './tty.ts';

const ENTER_SCREEN = '\x1b[?1049h';
const LEAVE_SCREEN = '\x1b[?1049l';
/** How far the input is read beyond the screen. */
const READ_AHEAD_ROWS = 10_000;
/** How long G and a search wait for an input that does not end. */
const READ_ALL_MS = 1_000;

export interface PagerOptions {
  readonly quitIfShort: boolean;
  readonly numbered: boolean;
  readonly ignoreCase: boolean;
}

/** The screen of `less`. */
export class Pager {
  readonly #tty: Tty;
  readonly #options: PagerOptions;
  readonly #signal: AbortSignal;
  readonly #changed = new Condition();
  readonly #lines: string[] = [];
  /** The lines as they fit the width, each with the index of the line it is from. */
  #rows: { text: string; line: number }[] = [];
  #wrapped = 0;
  /** The rest of the line that is being wrapped. */
  #rest: Iterator<string, void> | undefined;
  #width = 0;
  #size = 0;
  #top = 0;
  #ended = false;
  #readsAll = false;
  #visible = false;
  #pattern: Pattern | undefined;
  #notice = '';

  constructor(tty: Tty, options: PagerOptions, signal: AbortSignal) {
    this.#tty = tty;
    this.#options = options;
    this.#signal = signal;
  }

  get #height(): number {
    return Math.max(1, this.#tty.terminal.size().rows - 1);
  }

  /** Resolves when more is wanted. */
  async add(lines: readonly string[]): Promise<void> {
    const hadRoom = this.#rows.length < this.#top + this.#height;
    for (const line of lines) {
      const number = this.#options.numbered ? `${String(this.#lines.length + 1).padStart(6)}  ` : '';
      this.#lines.push(number + escapeLines(withoutStyles(line)).replaceAll('\t', '    '));
      this.#size += line.length;
    }
    requireBuffered(this.#size, this.#lines.length);
    await this.#wrap();
    this.#changed.notify();
    if (hadRoom) await this.#draw();
    await this.#changed.until(() => this.#readsAll || this.#rows.length < this.#top + READ_AHEAD_ROWS, this.#signal);
  }

  /** Returns when the user quits. `reading` is what calls `add`. */
  async show(reading: Promise<void>): Promise<void> {
    const finished = reading
      .catch((error: unknown) => {
        if (this.#lines.length === 0) throw error;
        this.#notice = messageOf(error);
      })
      .finally(() => {
        this.#ended = true;
        this.#changed.notify();
      });
    finished.then(() => this.#draw()).catch(() => {});
    const needed = this.#options.quitIfShort ? this.#height : 0;
    await this.#changed.until(() => this.#ended || this.#rows.length > needed, this.#signal);
    if (this.#rows.length > needed) return this.#browse();
    await finished;
    await this.#tty.write(joinLines(this.#lines));
  }

  async #browse(): Promise<void> {
    const stopFollowing = this.#tty.terminal.onResize(() => void this.#draw().catch(() => {}));
    // At once on Ctrl-C, or the prompt would be written to the screen that is about to go.
    const leave = (): void => {
      if (this.#visible) void this.#tty.control(LEAVE_SCREEN);
      this.#visible = false;
    };
    this.#signal.addEventListener('abort', leave);
    this.#visible = true;
    try {
      await this.#tty.control(ENTER_SCREEN);
      for (;;) {
        await this.#draw();
        const key = await this.#tty.keyboard.readKey(this.#signal, { singly: true });
        const name = key?.name === 'text' ? key.text : key?.name;
        if (name === undefined || ['q', 'Q', 'ctrl-c'].includes(name)) return;
        this.#notice = '';
        await this.#act(name);
        this.#changed.notify();
      }
    } finally {
      leave();
      stopFollowing();
    }
  }

  async #act(key: string): Promise<void> {
    const page = this.#height;
    const moves: [number, string[]][] = [
      [page, [' ', 'f', 'pagedown', 'ctrl-f']],
      [-page, ['b', 'pageup', 'ctrl-b']],
      [page >> 1, ['d', 'ctrl-d']],
      [-(page >> 1), ['u', 'ctrl-u']],
      [1, ['j', 'down', 'enter']],
      [-1, ['k', 'up']],
      [-Infinity, ['g', '<', 'home']],
      [Infinity, ['G', '>', 'end']],
    ];
    const [distance] = moves.find(([, keys]) => keys.includes(key)) ?? [];
    if (distance === Infinity) await this.#readAll();
    if (distance !== undefined) {
      this.#top = Math.max(0, Math.min(this.#top + distance, Math.max(this.#top, this.#rows.length - page)));
    } else if (key === '/' || key === 'n' || key === 'N') {
      await this.#search(key).catch((error: unknown) => {
        this.#notice = messageOf(error);
      });
    }
  }

  async #readAll(): Promise<void> {
    this.#readsAll = true;
    this.#changed.notify();
    await within(
      READ_ALL_MS,
      this.#changed.until(() => this.#ended, this.#signal),
    );
    this.#readsAll = false;
  }

  async #search(key: string): Promise<void> {
    const step = key === 'N' ? -1 : 1;
    let line = (this.#rows[this.#top]?.line ?? 0) + step;
    if (key === '/') {
      await this.#tty.control('\r\x1b[K');
      const source = await this.#tty.ask('/', false, this.#signal);
      if (source) {
        this.#pattern = await compilePattern(source, this.#options);
        line -= step;
      }
    }
    if (!this.#pattern) return;
    await this.#readAll();
    for (; line >= 0 && line < this.#lines.length; line += step) {
      if (this.#pattern.test(this.#lines[line] ?? '')) return this.#goTo(line);
      await takeTurns();
      throwIfCancelled(this.#signal);
    }
    this.#notice = 'Pattern not found';
  }

  #goTo(line: number): void {
    this.#top = Math.max(
      0,
      this.#rows.findIndex((row) => row.line === line),
    );
  }

  async #wrap(): Promise<void> {
    const width = this.#tty.terminal.size().columns || 80;
    const topLine = width === this.#width ? undefined : (this.#rows[this.#top]?.line ?? 0);
    if (topLine !== undefined) [this.#rows, this.#wrapped, this.#rest, this.#width] = [[], 0, undefined, width];
    while (this.#wrapped < this.#lines.length) {
      this.#rest ??= splitByWidth(this.#lines[this.#wrapped] ?? '', this.#width);
      const row = this.#rest.next();
      if (row.done) [this.#wrapped, this.#rest] = [this.#wrapped + 1, undefined];
      else this.#rows.push({ text: row.value, line: this.#wrapped });
      await takeTurns();
    }
    if (topLine !== undefined) this.#goTo(topLine);
  }

  async #draw(): Promise<void> {
    await this.#wrap();
    if (!this.#visible) return;
    const rows = Array.from({ length: this.#height }, (_, index) => this.#rows[this.#top + index]?.text ?? '~');
    const atEnd = this.#ended && this.#top + this.#height >= this.#rows.length;
    const status = escapeLines(this.#notice) || (atEnd ? '(END) q quits' : 'Space goes on, / searches, q quits');
    const body = rows.map((row) => `\x1b[2K${this.#pattern?.highlight(row, inverse) ?? row}\r\n`).join('');
    await this.#tty.control(`\x1b[H${body}\x1b[2K${inverse(clip(status, this.#width - 1))}`);
  }
}
