import { decodeText, encodeText, type TextEncoding } from 'cruet/files';
import { safe, unsafe } from 'ini';
import type { ConfigValue } from '../api.ts';
import type { Entries } from '../values/entries.ts';
import { typedLike } from '../values/scalars.ts';
import { type ConfigDocument, lineEndOf, quoteAscii, syntaxError } from './document.ts';

interface Line {
  /** With its ending. */
  readonly text: string;
  /** The section's name and a dot, or nothing above the first section. */
  readonly section: string;
  readonly isHeader?: boolean;
  readonly entry?: { key: string; value: string; isItem: boolean; head: string; remark: string };
}

/** `host` under `[db]` is the key `db.host`, and `name[]` lines make a list. Read by line, so that one can be edited. */
export class IniDocument implements ConfigDocument {
  readonly #path: string;
  readonly #encoding: TextEncoding;
  readonly #lineEnd: string;
  #lines: Line[];

  constructor(bytes: Uint8Array, path: string) {
    const { text, encoding } = decodeText(bytes);
    this.#path = path;
    this.#encoding = encoding;
    this.#lineEnd = lineEndOf(text);
    this.#lines = this.#parse(text.match(/[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+/g) ?? []);
  }

  entries(): Entries {
    const entries = new Map<string, string | string[]>();
    for (const { entry } of this.#lines) {
      if (!entry) continue;
      const earlier = entries.get(entry.key);
      if (entry.isItem && typeof earlier === 'object') earlier.push(entry.value);
      else entries.set(entry.key, entry.isItem ? [entry.value] : entry.value);
    }
    return entries;
  }

  lineOf(key: string): number | undefined {
    return this.#lines.findLastIndex((line) => line.entry?.key === key) + 1 || undefined;
  }

  set(key: string, given: ConfigValue): void {
    const value = typedLike(this.entries().get(key), given);
    const own = this.#lines.findLast((line) => line.entry?.key === key);
    const section = own?.section ?? this.#sectionFor(key);
    const name = this.#quote(key.slice(section.length));
    const head = own?.entry && !own.entry.isItem ? own.entry.head : `${name} = `;
    const added =
      typeof value === 'object' && value.length > 0
        ? value.map((item) => `${name}[] = ${this.#quote(String(item))}`)
        : [head + this.#quote(String(value)) + (own?.entry?.remark ?? '')];
    const anchor = own ?? this.#lines.findLast((line) => line.section === section && (line.entry || line.isHeader));
    const lines = added.map((text) => text + this.#lineEnd);
    const texts = this.#lines.flatMap((line) => {
      if (line.entry?.key === key) return line === own ? lines : [];
      return line === anchor
        ? [/[\r\n]$/.test(line.text) ? line.text : line.text + this.#lineEnd, ...lines]
        : [line.text];
    });
    this.#lines = this.#parse(anchor ? texts : [...lines, ...texts]);
  }

  delete(key: string): void {
    this.#lines = this.#lines.filter((line) => line.entry?.key !== key);
  }

  toBytes(): Uint8Array {
    return encodeText(this.#lines.map((line) => line.text).join(''), this.#encoding);
  }

  /** The longest section that the key can go in. */
  #sectionFor(key: string): string {
    const fitting = this.#lines.filter(({ section }) => key.startsWith(section) && key !== section);
    return fitting.reduce((best, { section }) => (section.length > best.length ? section : best), '');
  }

  #quote(text: string): string {
    const plain = !/[\\;#"']/.test(text) && (this.#encoding !== 'windows-1252' || /^[ -~]*$/.test(text));
    return plain ? safe(text) : quoteAscii(text);
  }

  #parse(texts: readonly string[]): Line[] {
    let section = '';
    return texts.map((text, index): Line => {
      const content = text.trim();
      if (content === '' || /^[;#]/.test(content)) return { text, section };
      const header = /^\[([^\]]*)\]\s*(?:[;#].*)?$/.exec(content);
      if (header) {
        section = `${unsafe(header[1] ?? '')}.`;
        return { text, section, isHeader: true };
      }
      const equals = text.indexOf('=');
      if (/^[[=]|\0/.test(content) || (equals < 0 && /[\s:]/.test(content))) {
        throw syntaxError(this.#path, index + 1, 'write [section], key = value, or a comment after ; or #.');
      }
      const name = unsafe(equals < 0 ? content : text.slice(0, equals));
      const rest = equals < 0 ? 'true' : text.slice(equals + 1).trim();
      const source =
        /^(?:"(?:[^"\\]|\\.)*"|'[^']*')(?=\s*(?:[;#]|$))|^(?:[^\\;#]|\\.?)*/.exec(rest)?.[0].trimEnd() ?? '';
      const entry = {
        key: section + name.replace(/\[\]$/, ''),
        // The library would read '1.0' as a number.
        value: /^'.*'$/.test(source) ? source.slice(1, -1) : unsafe(source),
        isItem: name.endsWith('[]'),
        head: equals < 0 ? `${content} = ` : (/^[^=]*=[ \t]*/.exec(text)?.[0] ?? ''),
        remark: rest.slice(source.length),
      };
      return { text, section, entry };
    });
  }
}
