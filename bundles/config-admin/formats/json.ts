// The package's main file finds its parts at run time, which a compiled bundle cannot do.
import {
  createScanner,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser/lib/esm/main.js';
import type { ConfigScalar, ConfigValue } from '../api.ts';
import { textOf } from '../values/entries.ts';
import { parseScalar, scalarTypeOf } from '../values/scalars.ts';
import { type Definition, quoteAscii, quoteUnmistakably, TextDocument } from './document.ts';
import { insertion, type Splice } from './text.ts';

/** OSGi's way to name a type: `port:Integer`, `ids:long[]`, `names:Collection<String>`. */
const TYPED_KEY = /^(.+):(?:(\w+)(?:\[\])?|Collection<(\w+)>)$/;
/** As in `"C:\temp"`, which holds a tab. */
const PATH_WITH_ESCAPE = /^"[a-z]:\\[bfnrt]/i;
/** A number has room for this many decimal digits. */
const MAX_DIGITS = 17;

interface Member extends Definition {
  readonly valueStart: number;
}

/** One JSON object; comments and trailing commas are allowed. A nested object is delivered as its JSON text. */
export class JsonDocument extends TextDocument<Member> {
  readonly #members: Member[] = [];
  readonly #bodyStart: number;

  constructor(bytes: Uint8Array, path: string) {
    super(bytes, path, '{}\n');
    const root = this.#parse();
    this.#bodyStart = root.offset + 1;
    for (const { offset, length, children } of root.children ?? []) {
      const [name, node] = children as [Node, Node];
      const [, bare, plain, collected] = TYPED_KEY.exec(name.value) ?? [];
      const javaType = plain ?? collected ?? '';
      const isTyped = bare !== undefined && (javaType === 'Collection' || scalarTypeOf(javaType));
      const key: string = isTyped ? bare : name.value;
      const scalar = (each: Node): ConfigScalar => this.#scalarOf(each, key, isTyped ? javaType : '');
      const value =
        node.type === 'null' ? undefined : node.type === 'array' ? (node.children ?? []).map(scalar) : scalar(node);
      const member = { key, value, start: offset, end: offset + length, valueStart: node.offset };
      this.#members.push(member);
      this.define(member);
    }
  }

  protected splicesFor(changes: ReadonlyMap<string, ConfigValue | undefined>): Splice[] {
    const splices: Splice[] = [];
    const added: string[] = [];
    for (const [key, value] of changes) {
      const members = this.definitionsOf(key);
      const last = members.at(-1);
      if (value === undefined) for (const member of members) splices.push(...this.#removal(member));
      else if (last) splices.push({ start: last.valueStart, end: last.end, content: this.#quote(value) });
      else added.push(`${this.#quote(key)}: ${this.#quote(value)}`);
    }
    const last = this.#members.at(-1);
    const lastKept = this.#members.findLast(({ key }) => !changes.has(key) || changes.get(key) !== undefined);
    // A file gets a trailing comma only if it had one.
    const comma = last && lastKept && this.#commaAt(last.end) === undefined ? this.#commaAt(lastKept.end) : undefined;
    if (comma !== undefined) splices.push({ start: comma, end: comma + 1, content: '' });
    if (added.length > 0) splices.push(this.#addition(added, lastKept));
    return splices;
  }

  #addition(members: readonly string[], after: Member | undefined): Splice {
    const { lineEnd } = this.text;
    if (!after) {
      const closing = this.text.matchAt(this.#bodyStart, /[ \t]*[\r\n]/y) ? '' : lineEnd;
      return insertion(this.#bodyStart, members.map((member) => `${lineEnd}  ${member}`).join(',') + closing);
    }
    const indent = this.text.indentAt(after.start);
    const gap = indent === undefined ? ' ' : lineEnd + indent;
    // A comment stays on its line.
    const remark = this.text.matchAt(after.end, /[ \t]*\/\/[^\r\n]*/y) ?? '';
    const content = `,${remark}${remark && gap === ' ' ? lineEnd : gap}${members.join(`,${gap}`)}`;
    return { start: after.end, end: after.end + remark.length, content };
  }

  #removal({ start, end }: Member): Splice[] {
    const adjoining = this.text.matchAt(end, /[ \t]*,/y);
    if (adjoining) return [this.text.removal(start, end + adjoining.length)];
    const comma = this.#commaAt(end);
    return [
      this.text.removal(start, end),
      ...(comma === undefined ? [] : [{ start: comma, end: comma + 1, content: '' }]),
    ];
  }

  #quote(value: ConfigValue): string {
    if (typeof value === 'object') return `[${value.map((item) => this.#quote(item)).join(',')}]`;
    const json = this.isUnicode ? JSON.stringify(value) : quoteAscii(value);
    return PATH_WITH_ESCAPE.test(json) ? quoteUnmistakably(String(value)) : json;
  }

  /** The place of the next token, if it is a comma. */
  #commaAt(offset: number): number | undefined {
    const scanner = createScanner(this.text.content, true);
    scanner.setPosition(offset);
    scanner.scan();
    return this.text.content[scanner.getTokenOffset()] === ',' ? scanner.getTokenOffset() : undefined;
  }

  #parse(): Node {
    const errors: ParseError[] = [];
    const root = parseTree(this.text.content, errors, { allowTrailingComma: true });
    const [error] = errors;
    if (error) {
      const cause = printParseErrorCode(error.error).replace(/\B[A-Z]/g, ' $&');
      throw this.errorAt(this.text.lineAt(error.offset), `this is not JSON (${cause.toLowerCase()}).`);
    }
    if (root?.type !== 'object') throw this.errorAt(1, 'the file must hold one object, as in { "key": 1 }.');
    return root;
  }

  #scalarOf(node: Node, key: string, javaType: string): ConfigScalar {
    const type = scalarTypeOf(javaType);
    if (node.type === 'number') {
      const source = this.#sourceOf(node);
      // An integer that a number cannot hold exactly stays text.
      const isTooLarge = /^-?\d+$/.test(source) ? !Number.isSafeInteger(node.value) : !Number.isFinite(node.value);
      if (isTooLarge || type === 'string') return source;
      if (digitsOf(source) > MAX_DIGITS)
        this.warn(node.offset, 'the number is rounded. Put it in quotes to keep every digit.');
    }
    if (node.type === 'string' && PATH_WITH_ESCAPE.test(this.#sourceOf(node))) {
      this.warn(node.offset, 'a single backslash is an escape, and is lost. Write \\\\ for each, or / in a path.');
    }
    const plain: ConfigScalar = node.children || node.type === 'null' ? this.#jsonOf(node) : node.value;
    const typed = type ? parseScalar(textOf(plain), type) : plain;
    if (typed !== undefined) return typed;
    throw this.errorAt(this.text.lineAt(node.offset), `the value of ${key} is not of the type ${javaType}.`);
  }

  /** Plain JSON, in which a number that JavaScript would round keeps its digits. */
  #jsonOf(node: Node): string {
    const parts = (node.children ?? []).map((child) => this.#jsonOf(child));
    if (node.type === 'object') return `{${parts.join(',')}}`;
    if (node.type === 'array') return `[${parts.join(',')}]`;
    if (node.type === 'property') return parts.join(':');
    const isExact =
      node.type !== 'number' ||
      (Math.abs(node.value) <= Number.MAX_SAFE_INTEGER && digitsOf(this.#sourceOf(node)) <= 15);
    return isExact ? JSON.stringify(node.value) : this.#sourceOf(node);
  }

  #sourceOf({ offset, length }: Node): string {
    return this.text.content.slice(offset, offset + length);
  }
}

/** The significant digits of a number as it is written. */
function digitsOf(source: string): number {
  const digits = source.replace(/e.*|\D/gi, '');
  return /[1-9](\d*[1-9])?/.exec(digits)?.[0].length ?? 0;
}
