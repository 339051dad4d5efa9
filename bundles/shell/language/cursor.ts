import { Failure } from '../failures.ts';
import { LIMITS } from '../limits.ts';

export class SyntaxFailure extends Failure {
  /** Set if more text could make it whole: what that text must hold, or empty if any might do. */
  readonly awaits: string | undefined;

  constructor(message: string, awaits?: string) {
    super(message);
    this.awaits = awaits;
  }
}

/** A position in the text being parsed. */
export class Cursor {
  readonly text: string;
  position = 0;
  pieces = 0;
  readonly #mostPieces: number;
  #depth = 0;

  constructor(text: string, mostPieces: number) {
    this.text = text;
    this.#mostPieces = mostPieces;
  }

  /** Parsing cannot pause, so the amount of it is bounded. */
  countPiece(): void {
    if (++this.pieces > this.#mostPieces) this.fail(`more than ${this.#mostPieces} words. Split the text up`);
  }

  /** The next character; empty at the end. */
  get next(): string {
    return this.text.charAt(this.position);
  }

  /** Whether a sticky pattern matches here. */
  sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.position;
    return pattern.test(this.text);
  }

  /** Moves past a string or a sticky pattern, if it is here, and gives the text passed. */
  take(expected: string | RegExp): string | undefined {
    const start = this.position;
    if (typeof expected === 'string') {
      if (!this.text.startsWith(expected, start)) return undefined;
      this.position += expected.length;
    } else {
      if (!this.sees(expected)) return undefined;
      this.position = expected.lastIndex;
    }
    return this.text.slice(start, this.position);
  }

  takeCharacter(): string {
    return this.text.charAt(this.position++);
  }

  /** Moves past `end`, and gives what came before it. */
  takeUntil(end: string, openedAt: number): string {
    const index = this.text.indexOf(end, this.position);
    if (index < 0) this.unfinished(`the closing ${end} is missing`, end, openedAt);
    const text = this.text.slice(this.position, index);
    this.position = index + end.length;
    return text;
  }

  close(bracket: string, openedAt: number): void {
    if (this.take(bracket)) return;
    if (this.next === '') this.unfinished(`the closing ${bracket} is missing`, bracket, openedAt);
    this.fail(`expected ${bracket}`);
  }

  nested<T>(parse: () => T): T {
    if (++this.#depth > LIMITS.nesting) this.fail(`brackets are nested more than ${LIMITS.nesting} deep`);
    const result = parse();
    this.#depth--;
    return result;
  }

  fail(problem: string, position = this.position): never {
    throw new SyntaxFailure(this.#describe(problem, position));
  }

  unfinished(problem: string, awaits = '', position = this.position): never {
    throw new SyntaxFailure(this.#describe(problem, position), awaits);
  }

  #describe(problem: string, position: number): string {
    const lines = this.text.slice(0, position).split('\n');
    return `Syntax error at line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}: ${problem}`;
  }
}
