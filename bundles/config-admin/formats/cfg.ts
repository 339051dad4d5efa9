import { PropertiesFile } from 'cruet/files';
import type { ConfigValue } from '../api.ts';
import { type Entries, textOf } from '../values/entries.ts';
import { typedLike } from '../values/scalars.ts';
import { type ConfigDocument, quoteAscii, syntaxError } from './document.ts';
import { formatTyped, splitTyped, type TypedText, typedValueOf } from './typed-value.ts';

/** A .cfg or .config file. It is typed when every value in it looks typed. */
export class CfgDocument implements ConfigDocument {
  readonly #file: PropertiesFile;
  readonly #path: string;
  readonly #typed: boolean;

  /** `expectTypes` is for .config, where one slip must not turn the quotes of all other values into text. */
  constructor(bytes: Uint8Array, path: string, expectTypes: boolean) {
    this.#file = PropertiesFile.parse(bytes, path);
    this.#path = path;
    const keys = [...this.#file.entries().keys()];
    const plain = keys.find((key) => !this.#typedText(key));
    this.#typed = plain === undefined && (keys.length > 0 || expectTypes);
    if (expectTypes && plain !== undefined && keys.some((key) => this.#typedText(key))) {
      throw syntaxError(path, this.lineOf(plain), 'write the value as "text", I"1" or ["a", "b"], like the others.');
    }
  }

  entries(): Entries {
    const texts = this.#file.entries();
    return this.#typed ? new Map([...texts.keys()].map((key) => [key, this.#typedValue(key)])) : texts;
  }

  lineOf(key: string): number | undefined {
    return this.#file.lineOf(key);
  }

  set(key: string, value: ConfigValue): void {
    if (this.#typed) {
      const previous = this.#typedText(key);
      this.#file.setEscaped(key, formatTyped(typedLike(previous && typedValueOf(previous), value), previous));
    } else {
      this.#file.set(key, textOf(value));
      this.#keepPlain(key);
    }
  }

  delete(key: string): void {
    this.#file.delete(key);
    if (this.#typed) return;
    const keys = [...this.#file.entries().keys()];
    if (keys.every((each) => this.#typedText(each))) this.#keepPlain(keys[0]);
  }

  toBytes(): Uint8Array {
    return this.#file.toBytes();
  }

  /** Escapes a value that looks typed, lest the file be read as typed and lose its quotes. */
  #keepPlain(key: string | undefined): void {
    if (key === undefined || !this.#typedText(key)) return;
    const escaped = quoteAscii(this.#file.entries().get(key)).slice(1, -1);
    this.#file.setEscaped(key, escaped.replace(/^(\w?)([[(])/, '$1\\$2'));
  }

  #typedText(key: string): TypedText | undefined {
    return splitTyped(this.#file.escapedValueOf(key) ?? '');
  }

  #typedValue(key: string): ConfigValue {
    const text = this.#typedText(key);
    const value = text && typedValueOf(text);
    if (value !== undefined) return value;
    throw syntaxError(this.#path, this.lineOf(key), `the value of ${key} is not of the type ${text?.code}.`);
  }
}
