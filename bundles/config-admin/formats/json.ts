// The package's main file finds its parts at run time, which a compiled bundle cannot do.
import {
  applyEdits,
  createScanner,
  getNodeValue,
  modify,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser/lib/esm/main.js';
import type { ConfigScalar, ConfigValue } from '../api.ts';
import { type Entries, textOf } from '../values/entries.ts';
import { parseScalar, scalarTypeOf, typedLike } from '../values/scalars.ts';
import { type ConfigDocument, lineAt, lineEndOf, quoteAscii, syntaxError, TextDocument } from './document.ts';

/** OSGi's way to name a type: `port:Integer`, `ids:long[]`, `names:Collection<String>`. */
const TYPED_KEY = /^(.+):(?:(\w+)(?:\[\])?|Collection<(\w+)>)$/;

interface Member {
  readonly key: string;
  readonly javaType: string | undefined;
  readonly property: Node;
  readonly value: Node;
}

/** One JSON object; comments and trailing commas are allowed. A nested object is delivered as its JSON text. */
export class JsonDocument extends TextDocument implements ConfigDocument {
  constructor(bytes: Uint8Array, path: string) {
    super(bytes, path, '{}\n');
  }

  entries(): Entries {
    const given = this.#members().filter(({ value }) => value.type !== 'null');
    return new Map(given.map((member) => [member.key, this.#valueOf(member)]));
  }

  lineOf(key: string): number | undefined {
    const member = this.#find(key);
    return member && lineAt(this.text, member.property.offset);
  }

  set(key: string, value: ConfigValue): void {
    const member = this.#find(key);
    if (member) {
      const typed = typedLike(member.value.type === 'null' ? undefined : this.#valueOf(member), value);
      this.#replace(member.value.offset, member.value.length, this.#quote(typed));
      return;
    }
    const last = this.#members().at(-1)?.property;
    const lineEnd = lineEndOf(this.text);
    if (!last) {
      const formattingOptions = { insertSpaces: true, tabSize: 2, eol: lineEnd };
      this.text = applyEdits(this.text, modify(this.text, [key], value, { formattingOptions }));
      return;
    }
    // The library would also reformat the line above.
    const indent = this.text.slice(this.text.lastIndexOf('\n', last.offset) + 1, last.offset);
    const gap = indent.trim() === '' ? lineEnd + indent : ' ';
    const end = last.offset + last.length;
    const remark = /^[ \t]*\/\/.*/.exec(this.text.slice(end))?.[0] ?? '';
    this.#replace(
      end,
      remark.length,
      `,${remark}${remark && gap === ' ' ? lineEnd : gap}${this.#quote(key)}: ${this.#quote(value)}`,
    );
  }

  delete(key: string): void {
    for (let member = this.#find(key); member; member = this.#find(key)) {
      const { offset, length } = member.property;
      const previous = this.#members().findLast(({ property }) => property.offset < offset)?.property;
      const ownComma = this.#commaAt(offset + length);
      const earlierComma = previous && this.#commaAt(previous.offset + previous.length);
      if (ownComma !== undefined) this.#replace(ownComma, 1, '');
      const lineStart = this.text.lastIndexOf('\n', offset) + 1;
      const rest = /^[ \t]*\r?\n/.exec(this.text.slice(offset + length))?.[0];
      if (rest && this.text.slice(lineStart, offset).trim() === '') {
        this.#replace(lineStart, offset + length + rest.length - lineStart, '');
      } else this.#replace(offset, length, '');
      if (ownComma === undefined && earlierComma !== undefined) this.#replace(earlierComma, 1, '');
    }
  }

  #quote(value: ConfigValue): string {
    return this.encoding === 'windows-1252' ? quoteAscii(value) : JSON.stringify(value);
  }

  #replace(offset: number, length: number, content: string): void {
    this.text = applyEdits(this.text, [{ offset, length, content }]);
  }

  /** The place of the next token, if it is a comma. */
  #commaAt(offset: number): number | undefined {
    const scanner = createScanner(this.text, true);
    scanner.setPosition(offset);
    scanner.scan();
    return this.text[scanner.getTokenOffset()] === ',' ? scanner.getTokenOffset() : undefined;
  }

  #find(key: string): Member | undefined {
    return this.#members().findLast((member) => member.key === key);
  }

  #members(): Member[] {
    const errors: ParseError[] = [];
    const root = parseTree(this.text, errors, { allowTrailingComma: true });
    const [error] = errors;
    if (error) {
      const cause = printParseErrorCode(error.error).replace(/\B[A-Z]/g, ' $&');
      throw syntaxError(this.path, lineAt(this.text, error.offset), `this is not JSON (${cause.toLowerCase()}).`);
    }
    if (root?.type !== 'object') throw syntaxError(this.path, 1, 'the file must hold one object, as in { "key": 1 }.');
    return (root.children ?? []).map((property) => {
      const [name, value] = property.children as [Node, Node];
      const [, key, plain, collected] = TYPED_KEY.exec(name.value) ?? [];
      const javaType = plain ?? collected ?? '';
      const typed = key !== undefined && (javaType === 'Collection' || scalarTypeOf(javaType));
      return { key: typed ? key : name.value, javaType: typed ? javaType : undefined, property, value };
    });
  }

  #valueOf({ key, javaType, value }: Member): ConfigValue {
    const type = scalarTypeOf(javaType ?? '');
    const scalar = (node: Node): ConfigScalar => {
      const source = this.text.slice(node.offset, node.offset + node.length);
      // An integer that a number cannot hold exactly stays text.
      if (/^-?\d+$/.test(source) && !Number.isSafeInteger(node.value)) return source;
      const plain: ConfigScalar =
        node.children || node.type === 'null' ? JSON.stringify(getNodeValue(node)) : node.value;
      const typed = type ? parseScalar(textOf(plain), type) : plain;
      if (typed !== undefined) return typed;
      throw syntaxError(
        this.path,
        lineAt(this.text, node.offset),
        `the value of ${key} is not of the type ${javaType}.`,
      );
    };
    return value.type === 'array' ? (value.children ?? []).map(scalar) : scalar(value);
  }
}
