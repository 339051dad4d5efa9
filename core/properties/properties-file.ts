import { Properties, type PropertyNode } from 'properties-file/parser';
import { CruetError } from '../errors.ts';
import { decodeText, encodeText, type TextEncoding } from './encoding.ts';

const PHYSICAL_LINE = /[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+/g;
const LINE_END = /\r\n|\r|\n/;
const COMMENT_OR_BLANK = /^[ \t\f]*(?:[#!\r\n]|$)/;
/** The usual entry: one line, with no escapes. It needs no library, which is slow for a large file. */
const SIMPLE_ENTRY = /^([ \t]*([\w.-]+)[ \t]*=[ \t]*)([^\s\\][^\\\r\n]*)[\r\n]*$/;
const NAMED_ESCAPES: Readonly<Record<string, string>> = { '\t': '\\t', '\n': '\\n', '\r': '\\r', '\f': '\\f' };

/** An entry with its continuation lines, or one line that is no entry. Lines keep their own endings. */
interface Block {
  lines: string[];
  entry?: { readonly key: string; readonly value: string; readonly escaped: string; readonly prefix: string };
}

/** A .cfg or .properties file that can be edited and written back with all its other bytes as they were. */
export class PropertiesFile {
  readonly #blocks: Block[];
  readonly #encoding: TextEncoding;
  readonly #original: Uint8Array;
  readonly #lineEnd: string;
  /** A file that is not plainly Unicode gets `\uXXXX`, which every reader understands alike. */
  readonly #escapesUnicode: boolean;
  /** The blocks that define each key; the last one counts. */
  readonly #definitions = new Map<string, Block[]>();
  #lineNumbers: Map<Block, number> | undefined;

  private constructor(bytes: Uint8Array, fileName: string) {
    const { text, encoding, nonUnicodeLine } = decodeText(bytes);
    this.#original = bytes;
    this.#blocks = readBlocks(text, fileName);
    this.#encoding = encoding;
    this.#lineEnd = LINE_END.exec(text)?.[0] ?? '\n';
    this.#escapesUnicode = nonUnicodeLine !== undefined || (encoding === 'utf-8' && !/[^\0-\x7f]/.test(text));
    for (const block of this.#blocks) this.#index(block);
  }

  /** `fileName` is for error messages. */
  static parse(bytes: Uint8Array | string, fileName: string): PropertiesFile {
    return new PropertiesFile(typeof bytes === 'string' ? Buffer.from(bytes) : bytes, fileName);
  }

  /** Unescaped but not substituted, in the order of the file. Of two entries with one key, the last counts. */
  entries(): Map<string, string> {
    const entries = new Map<string, string>();
    for (const { entry } of this.#blocks) if (entry) entries.set(entry.key, entry.value);
    return entries;
  }

  /** The line, from 1, on which the entry that counts begins. */
  lineOf(key: string): number | undefined {
    return this.definitionsOf(key).at(-1)?.line;
  }

  /** Every entry with the key, in the order of the file: for a format in which they add up. */
  definitionsOf(key: string): { value: string; line: number }[] {
    if (!this.#lineNumbers) {
      this.#lineNumbers = new Map();
      let line = 1;
      for (const block of this.#blocks) {
        this.#lineNumbers.set(block, line);
        line += block.lines.length;
      }
    }
    return (this.#definitions.get(key) ?? []).map((block) => ({
      value: block.entry?.value ?? '',
      line: this.#lineNumbers?.get(block) ?? 1,
    }));
  }

  /** Changes every entry with the key. */
  editAll(key: string, edit: (value: string) => string): void {
    for (const block of this.#definitions.get(key) ?? []) {
      const value = edit(block.entry?.value ?? '');
      if (value !== block.entry?.value) this.#write(block, value);
    }
  }

  /** `value` is as `entries()` gives it. An entry keeps its place and spacing; a new one goes last. */
  set(key: string, value: string): void {
    const block = this.#definitions.get(key)?.at(-1) ?? this.#append(key);
    if (block.entry?.value !== value || block.lines.length === 0) this.#write(block, value);
  }

  /** The value as it stands in the file, continuation lines joined: for a syntax with escapes of its own. */
  escapedValueOf(key: string): string | undefined {
    return this.#definitions.get(key)?.at(-1)?.entry?.escaped;
  }

  /** As `set`, for one line of ASCII that is escaped already. */
  setEscaped(key: string, escaped: string): void {
    if (/[^ -~]|^[ =:]/.test(escaped) || continues(escaped)) throw new TypeError(`The value of ${key} is not escaped`);
    const { value } = readEntry([`key=${escaped}`]);
    this.#write(this.#definitions.get(key)?.at(-1) ?? this.#append(key), value, escaped);
  }

  /** Removes every entry with the key, and no comment. */
  delete(key: string): void {
    for (const block of this.#definitions.get(key) ?? []) {
      block.lines = commentsOf(block, this.#lineEnd);
      block.entry = undefined;
    }
    this.#definitions.delete(key);
    this.#lineNumbers = undefined;
  }

  toBytes(): Uint8Array {
    return encodeText(this.#blocks.flatMap((block) => block.lines).join(''), this.#encoding, this.#original);
  }

  #write(block: Block, value: string, escaped = this.#escape(value).replace(/^[ =:]/, '\\$&')): void {
    if (!block.entry) return;
    const { key, prefix } = block.entry;
    const lineEnd = LINE_END.exec(block.lines.at(-1) ?? this.#lineEnd)?.[0] ?? '';
    block.lines = [...commentsOf(block, this.#lineEnd), prefix + escaped + lineEnd];
    block.entry = { key, value, escaped, prefix };
    this.#lineNumbers = undefined;
  }

  #index(block: Block): void {
    if (!block.entry) return;
    const earlier = this.#definitions.get(block.entry.key);
    if (earlier) earlier.push(block);
    else this.#definitions.set(block.entry.key, [block]);
  }

  #append(key: string): Block {
    const last = this.#blocks.findLast((block) => block.lines.length > 0);
    if (last) {
      // A backslash at the end of the file would make the new entry a continuation.
      const open = continues(last.lines.findLast((line) => !COMMENT_OR_BLANK.test(line)) ?? '');
      if (open && last.entry) this.#write(last, last.entry.value);
      last.lines = last.lines.map((line) => ended(line, this.#lineEnd));
    }
    const prefix = `${this.#escape(key).replace(/[ =:]|^[#!<]/g, '\\$&')} = `;
    const block: Block = { lines: [], entry: { key, value: '', escaped: '', prefix } };
    this.#blocks.push(block);
    this.#index(block);
    return block;
  }

  /** The library's own escaping would turn every URL into `http\://`. */
  #escape(text: string): string {
    const unsafe = this.#escapesUnicode ? /[^ -[\]-~]/g : /[\\\0-\x1f\x7f-\x9f\ufeff\ud800-\udfff]/gu;
    return text.replace(unsafe, (character) =>
      character === '\\'
        ? '\\\\'
        : (NAMED_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`),
    );
  }
}

function readBlocks(text: string, fileName: string): Block[] {
  const lines = text.match(PHYSICAL_LINE) ?? [];
  const fail = (index: number, cause: string): CruetError =>
    new CruetError('PROPERTIES_SYNTAX', `${fileName}, line ${index + 1}: ${cause}`);
  const binary = lines.findIndex((line) => line.includes('\0'));
  if (binary >= 0) throw fail(binary, 'this is not text (it has a zero byte). Restore the file, or save it as UTF-8.');
  const blocks: Block[] = [];
  for (let start = 0, end = 1; start < lines.length; start = end++) {
    const first = lines[start] ?? '';
    if (COMMENT_OR_BLANK.test(first)) {
      blocks.push({ lines: [first] });
      continue;
    }
    const [, prefix, key, value] = SIMPLE_ENTRY.exec(first) ?? [];
    if (prefix && key && value) {
      blocks.push({ lines: [first], entry: { key, value, escaped: value, prefix } });
      continue;
    }
    // Unlike Java, Karaf carries a continuation across comments and blank lines.
    for (let open = continues(first); open && end < lines.length; end++) {
      const line = lines[end] ?? '';
      open = COMMENT_OR_BLANK.test(line) || continues(line);
    }
    const own = lines.slice(start, end);
    try {
      blocks.push({ lines: own, entry: readEntry(own.filter((line) => !COMMENT_OR_BLANK.test(line))) });
    } catch {
      throw fail(start, '\\u must be followed by four hex digits. Write \\\\ for a backslash.');
    }
  }
  return blocks;
}

function readEntry(lines: readonly string[]): NonNullable<Block['entry']> {
  const source = lines
    .map(withoutLineEnd)
    .join('\n')
    .replace(/\\[\\b]/g, (pair) => (pair === '\\b' ? '\\u0008' : pair));
  // The blank keeps the library from taking a leading U+FEFF for a byte order mark.
  const node = new Properties(` ${source}`).nodes[0] as PropertyNode;
  const separator = node.separatorLeading + (node.separatorChar ?? '') + node.separatorTrailing;
  const spaced = node.escapedValue === '' && separator === ' =' ? ' = ' : separator || ' = ';
  return {
    key: node.key,
    value: node.value,
    escaped: node.escapedValue,
    prefix: node.leadingWhitespace.slice(1) + node.escapedKey + spaced,
  };
}

function withoutLineEnd(line: string): string {
  return line.replace(LINE_END, '');
}

function continues(line: string): boolean {
  const text = withoutLineEnd(line);
  let backslashes = 0;
  while (text[text.length - 1 - backslashes] === '\\') backslashes++;
  return backslashes % 2 === 1;
}

function commentsOf(block: Block, lineEnd: string): string[] {
  return block.lines.filter((line) => COMMENT_OR_BLANK.test(line)).map((line) => ended(line, lineEnd));
}

function ended(line: string, lineEnd: string): string {
  return LINE_END.test(line) ? line : line + lineEnd;
}
