import { CruetError } from '../errors.ts';
import { type FilterNode, matchesNode } from './filter-match.ts';

const MAX_FILTER_LENGTH = 65_536;
const MAX_FILTER_DEPTH = 64;
const MAX_RECENT_TREES = 64;
/** The commonest filter by far, and quicker to read again than to remember. */
const PLAIN_EQUALITY = /^\(([\w.-]+)=([^\\()*]*)\)$/;

/** A key's filter is parsed when the key is made and again at each look-up. */
const recentTrees = new Map<string, FilterNode>();

export interface Filter {
  /** Property names are compared without regard to case; a list matches when any item does. */
  matches(properties: Readonly<Record<string, unknown>>): boolean;
}

/** Parses an LDAP filter such as `(&(type=db)(port>=1024))`. */
export function parseFilter(text: string): Filter {
  const root = parseFilterTree(text);
  return { matches: (properties) => matchesNode(root, properties) };
}

/** Makes any text safe to use as a value inside a filter. */
export function escapeFilterValue(value: string): string {
  return value.replace(/[\\()*]/g, '\\$&');
}

export function parseFilterTree(text: string): FilterNode {
  if (text.length > MAX_FILTER_LENGTH) {
    throw new CruetError('INVALID_FILTER', `The filter is longer than ${MAX_FILTER_LENGTH} characters. Shorten it.`);
  }
  const [, name, value] = PLAIN_EQUALITY.exec(text) ?? [];
  if (name !== undefined && value !== undefined) return { kind: 'compare', name, operator: '=', value };
  let tree = recentTrees.get(text);
  if (!tree) {
    tree = new FilterParser(text).parse();
    if (recentTrees.size >= MAX_RECENT_TREES) recentTrees.clear();
    recentTrees.set(text, tree);
  }
  return tree;
}

class FilterParser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  parse(): FilterNode {
    const root = this.#filter(1);
    if (this.#at < this.#text.length) this.#fail('the end of the filter');
    return root;
  }

  #filter(depth: number): FilterNode {
    if (depth > MAX_FILTER_DEPTH) this.#fail(`at most ${MAX_FILTER_DEPTH} levels of nesting`);
    this.#expect('(');
    const node = this.#body(depth);
    this.#expect(')');
    return node;
  }

  #body(depth: number): FilterNode {
    const operator = this.#text[this.#at];
    if (operator !== '&' && operator !== '|' && operator !== '!') return this.#comparison();
    this.#at++;
    const first = this.#filter(depth + 1);
    if (operator === '!') return { kind: 'not', operand: first };
    const operands = [first];
    while (this.#text[this.#at] === '(') operands.push(this.#filter(depth + 1));
    return { kind: operator === '&' ? 'and' : 'or', operands };
  }

  #comparison(): FilterNode {
    const start = this.#at;
    while (this.#at < this.#text.length && !'=<>~()'.includes(this.#text.charAt(this.#at))) this.#at++;
    const name = this.#text.slice(start, this.#at).trim();
    if (name === '') this.#fail('a property name');
    const operator = (['=', '<=', '>=', '~='] as const).find((each) => this.#text.startsWith(each, this.#at));
    if (operator === undefined) this.#fail('=, <=, >= or ~=');
    this.#at += operator.length;
    const parts = this.#valueParts();
    if (operator !== '=' || parts.length === 1) return { kind: 'compare', name, operator, value: parts.join('*') };
    return parts.length === 2 && parts.join('') === '' ? { kind: 'present', name } : { kind: 'pattern', name, parts };
  }

  /** The value, split at its unescaped stars. */
  #valueParts(): string[] {
    const parts: string[] = [];
    let part = '';
    for (; this.#at < this.#text.length && this.#text[this.#at] !== ')'; this.#at++) {
      const char = this.#text.charAt(this.#at);
      if (char === '(') this.#fail('")" (write \\( for a bracket in a value)');
      if (char === '*') {
        parts.push(part);
        part = '';
      } else {
        part += char === '\\' ? this.#text.charAt(++this.#at) : char;
      }
    }
    return [...parts, part];
  }

  #expect(char: string): void {
    this.#skipBlanks();
    if (this.#text[this.#at] !== char) this.#fail(`"${char}"`);
    this.#at++;
    this.#skipBlanks();
  }

  #skipBlanks(): void {
    while (/\s/.test(this.#text.charAt(this.#at))) this.#at++;
  }

  #fail(expected: string): never {
    const shown = this.#text.length > 200 ? `${this.#text.slice(0, 200)}…` : this.#text;
    throw new CruetError(
      'INVALID_FILTER',
      `Invalid filter ${JSON.stringify(shown)}: expected ${expected} at position ${this.#at + 1}. ` +
        'A filter looks like (name=value) or (&(a=1)(b>=2)).',
    );
  }
}
