import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml';
import { CruetError } from 'cruet';
import type { ConfigValue } from '../api.ts';
import { textOf } from '../values/entries.ts';
import { type Definition, TextDocument } from './document.ts';
import { insertion, type Splice } from './text.ts';

const NOT_IN_XML = /[\0-\x08\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff]/u;

/** Java's XML properties. The parser loads no DTD and knows no entities but XML's own. */
export class XmlDocument extends TextDocument<Definition> {
  readonly #root: { readonly start: number; readonly end: number };

  constructor(bytes: Uint8Array, path: string) {
    super(bytes, path);
    const root = this.#parse();
    this.#root = { start: root.start, end: root.end };
    for (const element of root.children) {
      if (!(element instanceof XmlElement) || element.name === 'comment') continue;
      const { name, attributes, children, start, end } = element;
      if (name !== 'entry') {
        this.warn(start, 'this element is not read. Write <entry key="…">value</entry>.');
        continue;
      }
      const { key, value } = attributes;
      if (key === undefined) throw this.errorAt(this.text.lineAt(start), 'an <entry> needs a key attribute.');
      if (value !== undefined) this.warn(start, 'the value attribute is not read. Write <entry key="…">value</entry>.');
      if (children.some((child) => child instanceof XmlElement)) {
        this.warn(start, 'the tags inside this entry are left out of its value. Write &lt; for <.');
      }
      this.define({ key, value: element.text, start, end });
    }
  }

  protected splicesFor(changes: ReadonlyMap<string, ConfigValue | undefined>): Splice[] {
    const splices: Splice[] = [];
    let added = '';
    for (const [key, value] of changes) {
      const definitions = this.definitionsOf(key);
      const last = definitions.at(-1);
      if (value === undefined) for (const { start, end } of definitions) splices.push(this.text.removal(start, end));
      else if (last) splices.push({ start: last.start, end: last.end, content: entryElement(key, value) });
      else added += `  ${entryElement(key, value)}${this.text.lineEnd}`;
    }
    if (added === '') return splices;
    const { start, end } = this.#root;
    const closingTag = this.text.content.lastIndexOf('</', end - 1);
    if (closingTag > start) return [...splices, insertion(closingTag, added)];
    return [{ start: end - '/>'.length, end, content: `>${added}</properties>` }];
  }

  #parse(): XmlElement {
    try {
      const { root } = parseXml(this.text.content, { includeOffsets: true });
      if (root?.name === 'properties') return root;
    } catch (error) {
      if (!(error instanceof XmlError)) throw error;
      throw this.errorAt(error.line, 'this is not well-formed XML, or it uses an entity of its own.');
    }
    throw this.errorAt(1, 'a file that starts with < must hold <properties> with <entry key="…"> elements.');
  }
}

function entryElement(key: string, value: ConfigValue): string {
  if (NOT_IN_XML.test(`${key} ${textOf(value)}`)) {
    throw new CruetError(
      'INVALID_SETTING',
      `XML cannot hold a control character, as ${key} has one. Nothing was written.`,
    );
  }
  return `<entry key="${escapeXml(key)}">${escapeXml(textOf(value))}</entry>`;
}

function escapeXml(text: string): string {
  return text.replace(/[&<>"]|[^ -~]/gu, (character) => `&#${character.codePointAt(0)};`);
}
