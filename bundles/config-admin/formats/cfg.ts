import { decodeText, PropertiesFile } from 'cruet/files';
import { propertiesWarnings, valueWarning, type Warning } from '../../../lib/text/properties-warnings.ts';
import type { ConfigValue } from '../api.ts';
import { type Entries, textOf } from '../values/entries.ts';
import { typedLike } from '../values/scalars.ts';
import { type ConfigDocument, quoteUnmistakably, syntaxError, unicodeEscape } from './document.ts';
import { formatTyped, splitTyped, type TypedText, typedValueOf } from './typed-value.ts';

/** A .cfg or .config file. It is typed when every value in it looks typed. */
export class CfgDocument implements ConfigDocument {
  readonly #bytes: Uint8Array;
  readonly #file: PropertiesFile;
  readonly #path: string;
  readonly #expectTypes: boolean;
  readonly #typed: boolean;
  #hasDeletions = false;

  /**
   * `expectTypes` is for .config, where a comment may follow a value, and where one slip must not turn the quotes of
   * all other values into text.
   */
  constructor(bytes: Uint8Array, path: string, expectTypes: boolean) {
    this.#bytes = bytes;
    this.#file = PropertiesFile.parse(bytes, path);
    this.#path = path;
    this.#expectTypes = expectTypes;
    const keys = [...this.#file.entries().keys()];
    const plain = keys.find((key) => !this.#typedText(key));
    this.#typed = plain === undefined && (keys.length > 0 || expectTypes);
    if (expectTypes && plain !== undefined && keys.some((key) => this.#typedText(key)?.remark === '')) {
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

  warnings(): Warning[] {
    const warnings = propertiesWarnings(this.#file, decodeText(this.#bytes).text, this.#typed);
    if (this.#typed || !this.#expectTypes) return warnings;
    const nearlyTyped = [...this.#file.entries().keys()].filter((key) =>
      /^[TILFDXSCB]?[[(]?\s*"/i.test(this.#file.escapedValueOf(key) ?? ''),
    );
    const message = 'this is read as plain text, with its quotes. Write every value as "text", I"1" or ["a", "b"].';
    return [...warnings, ...nearlyTyped.map((key) => ({ line: this.lineOf(key) ?? 1, message }))];
  }

  set(key: string, value: ConfigValue, exact = false): void {
    if (this.#typed) {
      const previous = this.#typedText(key);
      const typed = exact ? value : typedLike(previous && typedValueOf(previous), value);
      const usual = formatTyped(typed, previous);
      this.#file.setEscaped(key, valueWarning(usual, true) ? formatTyped(typed, previous, quoteUnmistakably) : usual);
      return;
    }
    const text = textOf(value);
    this.#file.set(key, text);
    if (this.#typedText(key) || valueWarning(this.#file.escapedValueOf(key) ?? '')) this.#setPlainly(key, text);
  }

  delete(key: string): void {
    this.#file.delete(key);
    this.#hasDeletions = true;
  }

  toBytes(): Uint8Array {
    // A file whose only plain values are gone would be read as typed, and lose its quotes.
    if (this.#hasDeletions && !this.#typed) {
      const entries = [...this.#file.entries()];
      if (entries[0] && entries.every(([key]) => this.#typedText(key))) this.#setPlainly(...entries[0]);
    }
    return this.#file.toBytes();
  }

  /** With whatever escaped that could be taken for a type, a comment or a slip. */
  #setPlainly(key: string, text: string): void {
    const escaped = quoteUnmistakably(text)
      .slice(1, -1)
      .replace(/ $/, unicodeEscape)
      .replace(/^[ =:']|(?<=^\w?)[[(]|(?<=^| )[#;/]/g, '\\$&');
    this.#file.setEscaped(key, escaped);
  }

  #typedText(key: string): TypedText | undefined {
    const text = splitTyped(this.#file.escapedValueOf(key) ?? '');
    return text?.remark && !this.#expectTypes ? undefined : text;
  }

  #typedValue(key: string): ConfigValue {
    const text = this.#typedText(key);
    const value = text && typedValueOf(text);
    if (value !== undefined) return value;
    throw syntaxError(this.#path, this.lineOf(key), `the value of ${key} is not of the type ${text?.code}.`);
  }
}
