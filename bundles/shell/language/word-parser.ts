import type { Cursor } from './cursor.ts';
import { parseExpression } from './expression.ts';
import type { Part, Program, VariablePart, Word } from './syntax.ts';

const WORD_END = /[ \t\n;|<>]|&&|&>|$/y;
const PLAIN_TEXT = /[^ \t\n;|<>&\\'"$(){}[\]=]+/y;
const VARIABLE_NAME = /\?|\.?[\p{L}\p{N}_]+(?:\.[\p{L}\p{N}_]+){0,32}/uy;
const LDAP_FILTER = /\((?:[&|!]\(|[\w.-]+[~<>]?=[^\s()]*\))/y;
const OPENERS: Readonly<Record<string, string>> = { ')': '(', '}': '{', ']': '[' };

/** Collects the parts of a word, joining neighbouring text. */
class Parts {
  readonly all: Part[] = [];

  add(part: Part | string): void {
    const last = this.all.at(-1);
    if (typeof part !== 'string') this.all.push(part);
    else if (last?.kind === 'text') this.all[this.all.length - 1] = { kind: 'text', text: last.text + part };
    else this.all.push({ kind: 'text', text: part });
  }
}

export class WordParser {
  readonly #cursor: Cursor;
  readonly #program: (closer: string) => Program;

  constructor(cursor: Cursor, program: (closer: string) => Program) {
    this.#cursor = cursor;
    this.#program = program;
  }

  /** Skips comments and continued lines too, but not the end of a line. */
  skipBlanks(): void {
    const cursor = this.#cursor;
    for (;;) {
      const start = cursor.position;
      if (cursor.take('/*')) cursor.takeUntil('*/', start);
      else if (!cursor.take(/[ \t]+|\\[ \t]*\n|(?:#|\/\/)[^\n]*/y)) return;
    }
  }

  /** `closer` ends the word, unless the word itself opened that bracket. */
  word(closer: string, { isKey = false } = {}): Word {
    const cursor = this.#cursor;
    const start = cursor.position;
    if (Object.hasOwn(OPENERS, cursor.next) && cursor.next !== ']') cursor.fail(`nothing opens this ${cursor.next}`);
    const parts = new Parts();
    const bracketed = this.#bracketed();
    if (bracketed) {
      cursor.countPiece();
      parts.add(bracketed);
    }
    let quoted = false;
    let open = 0;
    while (!cursor.sees(WORD_END) && !(isKey && cursor.next === '=')) {
      if (cursor.next === closer && open-- === 0) break;
      if (cursor.next === OPENERS[closer]) open++;
      quoted = this.#piece(parts) || quoted;
    }
    if (cursor.position === start) cursor.fail(`unexpected ${cursor.next}`);
    return { parts: parts.all, quoted };
  }

  /** The lines of a here-document, up to and past its marker. */
  document(marker: string, { stripsTabs, expands }: { stripsTabs: boolean; expands: boolean }): Word {
    const cursor = this.#cursor;
    const parts = new Parts();
    for (;;) {
      if (stripsTabs) cursor.take(/\t+/y);
      const start = cursor.position;
      if (cursor.take(marker) !== undefined && cursor.take(/[ \t]*(?:\n|$)/y) !== undefined) break;
      cursor.position = start;
      if (cursor.next === '') cursor.unfinished(`the line ${marker} that ends the here-document is missing`, marker);
      while (cursor.next !== '' && cursor.next !== '\n') {
        if (expands) this.#expandingPiece(parts);
        else parts.add(cursor.take(/[^\n]+/y) ?? '');
      }
      cursor.countPiece();
      parts.add(cursor.take('\n') ?? '');
    }
    return { parts: parts.all, quoted: true };
  }

  /** Reads a quotation, an escape, an expansion or some text. Tells whether it was a quotation. */
  #piece(parts: Parts): boolean {
    const cursor = this.#cursor;
    const start = cursor.position;
    cursor.countPiece();
    if (cursor.take("'")) {
      parts.add(cursor.takeUntil("'", start));
      return true;
    }
    if (cursor.take('"')) {
      parts.add('');
      while (cursor.next !== '"' && cursor.next !== '') this.#expandingPiece(parts);
      cursor.close('"', start);
      return true;
    }
    if (cursor.take('\\')) {
      if (cursor.next === '') cursor.unfinished('nothing follows the backslash', '', start);
      if (!cursor.take(/[ \t]*\n/y)) parts.add(cursor.takeCharacter());
    } else {
      parts.add(cursor.take(PLAIN_TEXT) ?? this.#expansion() ?? cursor.takeCharacter());
    }
    return false;
  }

  /** Within double quotes a backslash escapes only what is special there, so patterns and paths keep theirs. */
  #expandingPiece(parts: Parts): void {
    const cursor = this.#cursor;
    cursor.countPiece();
    if (cursor.take('\\\n')) return;
    const escaped = cursor.take(/\\["$\\]/y)?.slice(1);
    parts.add(escaped ?? cursor.take(/[^"$\\\n]+/y) ?? this.#expansion() ?? cursor.takeCharacter());
  }

  /** The forms that count only at the start of a word. */
  #bracketed(): Part | undefined {
    const cursor = this.#cursor;
    const start = cursor.position;
    if (cursor.sees(LDAP_FILTER)) cursor.fail('parentheses run a command. Put an LDAP filter in quotes');
    if (cursor.take('(')) return { kind: 'substitution', program: this.#enclosed(')', start) };
    if (cursor.take(/\{(?=[\s}]|$)/y)) {
      const before = cursor.pieces;
      const program = this.#enclosed('}', start);
      return {
        kind: 'closure',
        program,
        source: cursor.text.slice(start, cursor.position),
        pieces: cursor.pieces - before,
      };
    }
    if (cursor.take('[')) return cursor.nested(() => this.#collection(start));
    if (cursor.take('%(')) return { kind: 'expression', expression: parseExpression(cursor, start) };
    return undefined;
  }

  #enclosed(closer: string, start: number): Program {
    const program = this.#cursor.nested(() => this.#program(closer));
    this.#cursor.close(closer, start);
    return program;
  }

  #collection(start: number): Part {
    const cursor = this.#cursor;
    const items: Word[] = [];
    const entries: [Word, Word][] = [];
    const skip = (): void => {
      do this.skipBlanks();
      while (cursor.take('\n'));
      if (cursor.next === '') cursor.close(']', start);
    };
    for (skip(); !cursor.take(']'); skip()) {
      const item = this.word(']', { isKey: true });
      skip();
      if (cursor.take('=')) {
        skip();
        entries.push([item, this.word(']')]);
      } else {
        items.push(item);
      }
    }
    if (entries.length === 0) return { kind: 'list', items };
    if (items.length > 0) cursor.fail('a list cannot mix items with key=value pairs', start);
    return { kind: 'map', entries };
  }

  #expansion(): Part | undefined {
    const cursor = this.#cursor;
    const start = cursor.position;
    if (!cursor.take('$')) return undefined;
    if (cursor.take('(')) return { kind: 'substitution', program: this.#enclosed(')', start) };
    if (cursor.take('{')) return cursor.nested(() => this.#bracedVariable(start));
    const name = cursor.take(VARIABLE_NAME);
    if (name !== undefined) return { kind: 'variable', name };
    cursor.position = start;
    return undefined;
  }

  #bracedVariable(start: number): VariablePart {
    const cursor = this.#cursor;
    const name = cursor.take(/[^\s{}$'":]+/y) ?? '';
    const skip = cursor.take(/:\d+/y);
    const operator = skip ? undefined : cursor.take(/:[-+=]/y);
    const parts = new Parts();
    let quoted = false;
    while (operator && cursor.next !== '}' && cursor.next !== '') quoted = this.#piece(parts) || quoted;
    if (cursor.next !== '' && (name === '' || cursor.next !== '}')) {
      cursor.fail("this is not a variable. To pass ${…} on as it is, put it in 'single quotes'", start);
    }
    cursor.close('}', start);
    return {
      kind: 'variable',
      name,
      skip: skip ? Number(skip.slice(1)) : undefined,
      fallback: operator ? { operator, word: { parts: parts.all, quoted } } : undefined,
    };
  }
}
