/** Puts `content` in the place of the characters from `start` up to `end`. */
export interface Splice {
  readonly start: number;
  readonly end: number;
  readonly content: string;
}

/** The text of a file. No method but `spliced` takes longer for a longer text, once the lines are counted. */
export class Text {
  readonly content: string;
  /** The one that the file uses. */
  readonly lineEnd: string;
  #lineStarts: number[] | undefined;

  constructor(content: string) {
    this.content = content;
    this.lineEnd = /\r\n|\r|\n/.exec(content)?.[0] ?? '\n';
  }

  /** From 1. */
  lineAt(offset: number): number {
    this.#lineStarts ??= Array.from(this.content.matchAll(/\r\n|\r|\n/g), (match) => match.index + match[0].length);
    let [low, high] = [0, this.#lineStarts.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#lineStarts[middle] ?? 0) <= offset) low = middle + 1;
      else high = middle;
    }
    return low + 1;
  }

  /** What a sticky pattern matches at an offset. */
  matchAt(offset: number, pattern: RegExp): string | undefined {
    pattern.lastIndex = offset;
    return pattern.exec(this.content)?.[0];
  }

  /** The blanks before an offset, if nothing else is before it on its line. */
  indentAt(offset: number): string | undefined {
    let start = offset;
    while (this.content[start - 1] === ' ' || this.content[start - 1] === '\t') start--;
    return /^[\r\n]?$/.test(this.content[start - 1] ?? '') ? this.content.slice(start, offset) : undefined;
  }

  /** Removes a stretch, with its line if it is alone there. */
  removal(start: number, end: number): Splice {
    const [indent, rest] = [this.indentAt(start), this.matchAt(end, /[ \t]*(?:\r\n|\r|\n)/y)];
    if (indent === undefined || rest === undefined) return { start, end, content: '' };
    return { start: start - indent.length, end: end + rest.length, content: '' };
  }

  /** The splices must not overlap. Those that insert at one place keep their order. */
  spliced(splices: readonly Splice[]): string {
    let result = '';
    let done = 0;
    for (const { start, end, content } of splices.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
      result += this.content.slice(done, start) + content;
      done = end;
    }
    return result + this.content.slice(done);
  }
}

export function insertion(offset: number, content: string): Splice {
  return { start: offset, end: offset, content };
}
