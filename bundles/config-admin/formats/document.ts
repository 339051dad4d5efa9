import { CruetError } from 'cruet';
import { decodeText, encodeText, type TextEncoding } from 'cruet/files';
import type { ConfigValue } from '../api.ts';
import type { Entries } from '../values/entries.ts';

/** A configuration file of any format. An edit leaves the rest of its bytes as they were. */
export interface ConfigDocument {
  /** As written: nothing is substituted. */
  entries(): Entries;
  lineOf(key: string): number | undefined;
  set(key: string, value: ConfigValue): void;
  delete(key: string): void;
  toBytes(): Uint8Array;
}

/** A document that is edited as one text, and saved in the encoding that it came in. */
export class TextDocument {
  protected readonly path: string;
  protected readonly encoding: TextEncoding;
  protected text: string;
  readonly #original: Uint8Array;

  /** `blank` stands in for a file with nothing in it. */
  constructor(bytes: Uint8Array, path: string, blank = '') {
    const { text, encoding } = decodeText(bytes);
    this.#original = bytes;
    this.path = path;
    this.encoding = encoding;
    this.text = text.trim() === '' ? blank : text;
  }

  toBytes(): Uint8Array {
    return encodeText(this.text, this.encoding, this.#original);
  }
}

/** `cause` must quote nothing from the file, which may hold secrets. */
export function syntaxError(path: string, line: number | undefined, cause: string): CruetError {
  return new CruetError('CONFIG_SYNTAX', `${path}, line ${line ?? 1}: ${cause}`);
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n|\r|\n/).length;
}

export function lineEndOf(text: string): string {
  return /\r\n|\r|\n/.exec(text)?.[0] ?? '\n';
}

/** For JSON and for quoted values, so that any encoding can hold the text. */
export function quoteAscii(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
