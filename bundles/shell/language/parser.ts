import { LIMITS } from '../limits.ts';
import { Cursor, SyntaxFailure } from './cursor.ts';
import type { Chain, Program, Redirection, Stage, Statement, Step, Word } from './syntax.ts';
import { WordParser } from './word-parser.ts';

const ASSIGNMENT = /(?:\\#)?[\p{L}_.][\p{L}\p{N}_.:-]*[ \t]*=(?!=)/uy;
const REDIRECTION = /2>&1|1?>&2|[12&]?>>?|<<<|<<-?|</y;
const STATEMENT_END = /[;\n|]|&(?!>)|$/y;

interface PendingDocument {
  readonly redirection: Redirection & { kind: 'text' };
  readonly marker: string;
  readonly stripsTabs: boolean;
  readonly expands: boolean;
}

/** Throws a SyntaxFailure, and nothing else. */
export function parse(text: string, mostPieces: number = LIMITS.pieces): Program {
  if (text.length > LIMITS.script) {
    throw new SyntaxFailure(`The command line is longer than ${LIMITS.script} characters`);
  }
  return new Parser(new Cursor(text.replace(/\r\n?/g, '\n'), mostPieces)).script();
}

/** If `text` stops inside a quote or a bracket, or after an operator: what the rest must hold, which may be nothing. */
export function awaitedAfter(text: string): string | undefined {
  try {
    parse(text);
    return undefined;
  } catch (error) {
    return error instanceof SyntaxFailure ? error.awaits : undefined;
  }
}

class Parser {
  readonly #cursor: Cursor;
  readonly #words: WordParser;
  #documents: PendingDocument[] = [];

  constructor(cursor: Cursor) {
    this.#cursor = cursor;
    this.#words = new WordParser(cursor, (closer) => this.#program(closer));
  }

  script(): Program {
    const program = this.#program('');
    this.#readDocuments();
    return program;
  }

  #program(closer: string): Program {
    const chains: Chain[] = [];
    for (;;) {
      this.#skipLines();
      if (this.#cursor.take(/;+/y)) continue;
      if (this.#cursor.next === '' || this.#cursor.next === closer) return chains;
      chains.push(this.#chain(closer));
    }
  }

  #skipLines(): void {
    for (this.#words.skipBlanks(); this.#cursor.take('\n'); this.#words.skipBlanks()) this.#readDocuments();
  }

  #chain(closer: string): Chain {
    const steps: Step[] = [];
    let operator: Step['operator'];
    do {
      steps.push({ operator, pipeline: this.#pipeline(closer) });
      operator = this.#cursor.take(/&&|\|\|/y) as Step['operator'];
    } while (operator);
    if (this.#cursor.next === '&') {
      this.#cursor.fail('background jobs (&) are not supported. Open another console, or quote the &');
    }
    return steps;
  }

  #pipeline(closer: string): Stage[] {
    const stages: Stage[] = [];
    for (;;) {
      this.#skipLines();
      const { assignTo, words, redirections } = this.#statement(closer);
      const pipe = this.#cursor.take(/\|&|\|(?!\|)/y);
      stages.push({ assignTo, words, redirections, pipesErrors: pipe === '|&' });
      if (!pipe) return stages;
    }
  }

  #statement(closer: string): Statement {
    const cursor = this.#cursor;
    const assignTo = cursor.take(ASSIGNMENT)?.slice(0, -1).replace('\\', '').trimEnd();
    if (assignTo) cursor.countPiece();
    const words: Word[] = [];
    const redirections: Redirection[] = [];
    for (this.#words.skipBlanks(); !this.#atEnd(closer); this.#words.skipBlanks()) {
      const operator = cursor.take(REDIRECTION);
      if (operator) cursor.countPiece();
      if (operator) redirections.push(this.#redirection(operator, closer));
      else words.push(this.#words.word(closer));
    }
    if (assignTo === undefined && words.length === 0) {
      if (cursor.next === '' && redirections.length === 0) cursor.unfinished('a command is missing');
      cursor.fail('a command is missing');
    }
    return { assignTo, words, redirections };
  }

  #atEnd(closer: string): boolean {
    return this.#cursor.next === closer || this.#cursor.sees(STATEMENT_END);
  }

  #redirection(operator: string, closer: string): Redirection {
    if (operator === '2>&1') return { kind: 'merge', from: 'stderr', into: 'stdout' };
    if (operator.endsWith('&2')) return { kind: 'merge', from: 'stdout', into: 'stderr' };
    this.#words.skipBlanks();
    if (this.#atEnd(closer)) this.#cursor.fail(`a word must follow ${operator}`);
    const word = this.#words.word(closer);
    if (operator === '<') return { kind: 'read', word };
    if (operator === '<<<') {
      return { kind: 'text', word: { parts: [...word.parts, { kind: 'text', text: '\n' }], quoted: true } };
    }
    if (operator.startsWith('<<')) return this.#announceDocument(word, operator === '<<-');
    const streams =
      operator[0] === '&' ? (['stdout', 'stderr'] as const) : ([operator[0] === '2' ? 'stderr' : 'stdout'] as const);
    return { kind: 'write', streams, append: operator.endsWith('>>'), word };
  }

  #announceDocument(word: Word, stripsTabs: boolean): Redirection {
    const [part, more] = word.parts;
    if (part?.kind !== 'text' || more) return this.#cursor.fail('a here-document needs a plain word as its marker');
    const redirection = { kind: 'text' as const, word };
    this.#documents.push({ redirection, marker: part.text, stripsTabs, expands: !word.quoted });
    return redirection;
  }

  #readDocuments(): void {
    const documents = this.#documents;
    this.#documents = [];
    for (const { redirection, marker, stripsTabs, expands } of documents) {
      redirection.word = this.#words.document(marker, { stripsTabs, expands });
    }
  }
}
