import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml';
import type { ConfigValue } from '../api.ts';
import { type Entries, textOf } from '../values/entries.ts';
import { type ConfigDocument, lineAt, lineEndOf, syntaxError, TextDocument } from './document.ts';

/** Java's XML properties. The parser loads no DTD and knows no entities but XML's own. */
export class XmlDocument extends TextDocument implements ConfigDocument {
  entries(): Entries {
    return new Map(this.#elements().map((element) => [element.attributes.key ?? '', element.text]));
  }

  lineOf(key: string): number | undefined {
    const element = this.#elements(key).at(-1);
    return element && lineAt(this.text, element.start);
  }

  set(key: string, value: ConfigValue): void {
    const entry = `<entry key="${escapeXml(key)}">${escapeXml(textOf(value))}</entry>`;
    const existing = this.#elements(key).at(-1);
    if (existing) {
      this.#replace(existing.start, existing.end, entry);
      return;
    }
    const root = this.#root();
    const line = `  ${entry}${lineEndOf(this.text)}`;
    const closingTag = this.text.lastIndexOf('</', root.end - 1);
    if (closingTag > root.start) this.#replace(closingTag, closingTag, line);
    else this.#replace(root.end - '/>'.length, root.end, `>${line}</properties>`);
  }

  delete(key: string): void {
    for (const { start, end } of this.#elements(key).reverse()) {
      const lineStart = this.text.lastIndexOf('\n', start) + 1;
      const rest = /^[ \t]*\r?\n/.exec(this.text.slice(end))?.[0];
      if (rest && this.text.slice(lineStart, start).trim() === '') this.#replace(lineStart, end + rest.length, '');
      else this.#replace(start, end, '');
    }
  }

  #replace(start: number, end: number, content: string): void {
    this.text = this.text.slice(0, start) + content + this.text.slice(end);
  }

  #elements(key?: string): XmlElement[] {
    const entries = this.#root().children.filter(
      (node): node is XmlElement => node instanceof XmlElement && node.name === 'entry',
    );
    const keyless = entries.find((element) => element.attributes.key === undefined);
    if (keyless) throw syntaxError(this.path, lineAt(this.text, keyless.start), 'an <entry> needs a key attribute.');
    return entries.filter((element) => key === undefined || element.attributes.key === key);
  }

  #root(): XmlElement {
    try {
      const { root } = parseXml(this.text, { includeOffsets: true });
      if (root?.name === 'properties') return root;
    } catch (error) {
      if (!(error instanceof XmlError)) throw error;
      throw syntaxError(this.path, error.line, 'this is not well-formed XML, or it uses an entity of its own.');
    }
    throw syntaxError(this.path, 1, 'a file that starts with < must hold <properties> with <entry key="…"> elements.');
  }
}

function escapeXml(text: string): string {
  return text.replace(/[&<>"]|[^ -~]/gu, (character) => `&#${character.codePointAt(0)};`);
}
