import type { Key } from './keyboard.ts';
import type { LineBuffer } from './line-buffer.ts';
import type { View } from './screen.ts';

/** Steps through the earlier lines that start with what was typed. */
export class HistoryWalk {
  readonly #lines: readonly string[];
  readonly #buffer: LineBuffer;
  #index: number;
  #draft = '';

  constructor(lines: readonly string[], buffer: LineBuffer) {
    this.#lines = lines;
    this.#buffer = buffer;
    this.#index = lines.length;
  }

  step(direction: -1 | 1): void {
    const lines = this.#lines;
    if (this.#index === lines.length) this.#draft = this.#buffer.text;
    for (let index = this.#index + direction; index >= 0 && index <= lines.length; index += direction) {
      const line = lines[index];
      if (line === undefined || (line.startsWith(this.#draft) && line !== this.#buffer.text)) {
        this.#index = index;
        this.#buffer.set(line ?? this.#draft);
        return;
      }
    }
  }

  /** Goes on from a line that a search found. */
  resumeAt(index: number): void {
    this.#index = index;
    this.#draft = '';
  }
}

/** Ctrl-R: finds an earlier line by any part of it, as that is typed. */
export class HistorySearch {
  readonly #lines: readonly string[];
  #query = '';
  #direction: -1 | 1 = -1;
  #failed = false;
  /** Of the line found; past the last while there is none. */
  index: number;

  constructor(lines: readonly string[]) {
    this.#lines = lines;
    this.index = lines.length;
  }

  get found(): string | undefined {
    return this.#lines[this.index];
  }

  get view(): View {
    const text = this.found ?? '';
    const kind = `${this.#failed ? 'failed ' : ''}${this.#direction < 0 ? 'reverse-' : ''}i-search`;
    return { prompt: `(${kind})\`${this.#query}': `, text, cursor: Math.max(0, text.lastIndexOf(this.#query)) };
  }

  /** Tells whether the key belongs to the search. Any other ends it. */
  handle({ name, text }: Key): boolean {
    if (name === 'text') {
      this.#query = (this.#query + text).slice(0, 1_000);
      this.#find(Math.min(this.index, this.#lines.length - 1));
    } else if (name === 'backspace') {
      this.#query = [...this.#query].slice(0, -1).join('');
      this.#direction = -1;
      this.#find(this.#lines.length - 1);
    } else if (name === 'ctrl-r' || name === 'ctrl-s') {
      this.#direction = name === 'ctrl-r' ? -1 : 1;
      this.#find(this.index + this.#direction, this.found);
    } else {
      return false;
    }
    return true;
  }

  #find(from: number, except?: string): void {
    for (let index = from; index >= 0 && index < this.#lines.length; index += this.#direction) {
      if (this.#lines[index] !== except && this.#lines[index]?.includes(this.#query)) {
        this.index = index;
        this.#failed = false;
        return;
      }
    }
    this.#failed = true;
  }
}
