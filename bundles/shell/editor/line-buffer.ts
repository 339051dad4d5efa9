import { LIMITS } from '../limits.ts';
import { graphemes } from '../text/width.ts';

const MOST_UNDO_STEPS = 100;
/** Far enough to hold any character that is made of several. */
const NEIGHBOURHOOD = 64;
const WORD = /[\p{L}\p{N}\p{M}\ud800-\udfff]/u;
const NOT_BLANK = /\S/;

/** The text being edited, and positions in it. */
export class LineBuffer {
  text = '';
  cursor = 0;
  /** Some text did not fit, so the line is not what the user meant. */
  overflowed = false;
  readonly #undo: [string, number][] = [];

  /** Leaves the cursor after the new text. */
  replace(from: number, to: number, text: string): void {
    if (this.text.length - (to - from) + text.length > LIMITS.typedLine) {
      this.overflowed = true;
      return;
    }
    this.text = this.text.slice(0, from) + text + this.text.slice(to);
    this.cursor = from + text.length;
  }

  insert(text: string): void {
    this.replace(this.cursor, this.cursor, text);
  }

  set(text: string): void {
    this.overflowed = false;
    this.replace(0, this.text.length, text);
  }

  /** Removes what lies between the cursor and `position`, and gives it. */
  removeTo(position: number): string {
    const [from, to] = [Math.min(this.cursor, position), Math.max(this.cursor, position)];
    const removed = this.text.slice(from, to);
    this.replace(from, to, '');
    return removed;
  }

  /** Makes a state that `undo` goes back to. */
  remember(text: string, cursor: number): void {
    if (this.#undo.push([text, cursor]) > MOST_UNDO_STEPS) this.#undo.shift();
  }

  undo(): void {
    [this.text, this.cursor] = this.#undo.pop() ?? [this.text, this.cursor];
  }

  previous(from = this.cursor): number {
    return from - (graphemes(this.text.slice(Math.max(0, from - NEIGHBOURHOOD), from)).at(-1)?.length ?? 0);
  }

  next(from = this.cursor): number {
    return from + (graphemes(this.text.slice(from, from + NEIGHBOURHOOD))[0]?.length ?? 0);
  }

  lineStart(from = this.cursor): number {
    return from === 0 ? 0 : this.text.lastIndexOf('\n', from - 1) + 1;
  }

  lineEnd(from = this.cursor): number {
    const end = this.text.indexOf('\n', from);
    return end < 0 ? this.text.length : end;
  }

  /** A word is letters and digits, or with `blankSeparated` anything but blanks. */
  wordStart({ blankSeparated = false } = {}): number {
    const pattern = blankSeparated ? NOT_BLANK : WORD;
    let position = this.cursor;
    for (const inWord of [false, true]) {
      while (position > 0 && pattern.test(this.text.charAt(position - 1)) === inWord) position--;
    }
    return position;
  }

  wordEnd(): number {
    let position = this.cursor;
    for (const inWord of [false, true]) {
      while (position < this.text.length && WORD.test(this.text.charAt(position)) === inWord) position++;
    }
    return position;
  }

  /** Moves to the line above or below, and tells whether there is one. */
  moveLine(step: -1 | 1): boolean {
    const beyond = step < 0 ? this.lineStart() - 1 : this.lineEnd() + 1;
    if (beyond < 0 || beyond > this.text.length) return false;
    const column = graphemes(this.text.slice(this.lineStart(), this.cursor)).length;
    const start = this.lineStart(beyond);
    this.cursor =
      start +
      graphemes(this.text.slice(start, this.lineEnd(beyond)))
        .slice(0, column)
        .join('').length;
    return true;
  }

  /** Swaps the characters around the cursor, or at the end the last two. */
  transpose(): void {
    const middle = this.cursor === this.text.length ? this.previous() : this.cursor;
    const [from, to] = [this.previous(middle), this.next(middle)];
    if (from < middle) this.replace(from, to, this.text.slice(middle, to) + this.text.slice(from, middle));
  }

  changeWord(change: (word: string) => string): void {
    const end = this.wordEnd();
    this.replace(this.cursor, end, change(this.text.slice(this.cursor, end)));
  }
}
