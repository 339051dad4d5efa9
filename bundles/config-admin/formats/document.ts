import { CruetError } from 'cruet';
import { decodeText, encodeText } from 'cruet/files';
import {
  CONFLICT,
  CONFLICT_MARK,
  INVISIBLE,
  INVISIBLE_IN_KEY,
  setAgain,
  type Warning,
} from '../../../lib/text/properties-warnings.ts';
import type { ConfigValue } from '../api.ts';
import { type Entries, isSame } from '../values/entries.ts';
import { typedLike } from '../values/scalars.ts';
import { type Splice, Text } from './text.ts';

/**
 * A configuration file of any format. An edit leaves the rest of its bytes as they were, costs the same however large
 * the file is, and is sure to show only in `toBytes`.
 */
export interface ConfigDocument {
  /** As stored: nothing is substituted. */
  entries(): Entries;
  lineOf(key: string): number | undefined;
  warnings(): Warning[];
  /** Text takes the type of the value that it replaces, unless `exact`. */
  set(key: string, value: ConfigValue, exact?: boolean): void;
  delete(key: string): void;
  toBytes(): Uint8Array;
}

/** One place in a text that sets a key. */
export interface Definition {
  readonly key: string;
  /** `undefined` for JSON's null. */
  readonly value: ConfigValue | undefined;
  readonly start: number;
  readonly end: number;
}

/** A document that is parsed once, takes all its edits in one pass, and is saved in the encoding that it came in. */
export abstract class TextDocument<Place extends Definition> implements ConfigDocument {
  protected readonly text: Text;
  /** A file that is not Unicode gets its new text in ASCII. */
  protected readonly isUnicode: boolean;
  /** For the subclass to fill as it parses. */
  protected readonly noticed: Warning[] = [];
  readonly #path: string;
  readonly #encode: (text: string) => Uint8Array;
  readonly #entries = new Map<string, ConfigValue>();
  readonly #definitions = new Map<string, Place[]>();
  readonly #changes = new Map<string, ConfigValue | undefined>();

  /** `blank` stands in for a file with nothing in it. */
  constructor(bytes: Uint8Array, path: string, blank?: string) {
    const { text, encoding, nonUnicodeLine } = decodeText(bytes);
    this.text = new Text(blank !== undefined && text.trim() === '' ? blank : text);
    this.isUnicode = nonUnicodeLine === undefined;
    this.#path = path;
    this.#encode = (edited) => encodeText(edited, encoding, bytes);
  }

  /** A value of `undefined` removes its key. */
  protected abstract splicesFor(changes: ReadonlyMap<string, ConfigValue | undefined>): Splice[];

  entries(): Entries {
    return this.#entries;
  }

  lineOf(key: string): number | undefined {
    const last = this.definitionsOf(key).at(-1);
    return last && this.text.lineAt(last.start);
  }

  warnings(): Warning[] {
    return this.noticed;
  }

  set(key: string, value: ConfigValue, exact = false): void {
    this.#changes.set(key, exact ? value : typedLike(this.#entries.get(key), value));
  }

  delete(key: string): void {
    this.#changes.set(key, undefined);
  }

  toBytes(): Uint8Array {
    return this.#encode(this.text.spliced(this.splicesFor(this.#changes)));
  }

  protected definitionsOf(key: string): readonly Place[] {
    return this.#definitions.get(key) ?? [];
  }

  /** Of two definitions with one key, the last counts, unless it `continues` the first. */
  protected define(place: Place, continues = false): void {
    const { key, value, start } = place;
    const earlier = this.#definitions.get(key);
    const previous = earlier?.at(-1);
    if (previous && !continues && !isSame(previous.value, value))
      this.warn(previous.start, setAgain(this.text.lineAt(start)));
    if (INVISIBLE.test(key) && INVISIBLE.test(this.text.content.slice(start, place.end)))
      this.warn(start, INVISIBLE_IN_KEY);
    if (earlier) earlier.push(place);
    else this.#definitions.set(key, [place]);
    if (value !== undefined) this.#entries.set(key, value);
  }

  protected warn(offset: number, message: string): void {
    this.noticed.push({ line: this.text.lineAt(offset), message });
  }

  /** The likeliest cause of any error in a file with a conflict mark is the conflict. */
  protected errorAt(line: number, cause: string): CruetError {
    const mark = this.text.content.search(new RegExp(CONFLICT_MARK, 'm'));
    return mark < 0 ? syntaxError(this.#path, line, cause) : syntaxError(this.#path, this.text.lineAt(mark), CONFLICT);
  }
}

/** `cause` must quote nothing from the file, which may hold secrets. */
export function syntaxError(path: string, line: number | undefined, cause: string): CruetError {
  return new CruetError('CONFIG_SYNTAX', `${path}, line ${line ?? 1}: ${cause}`);
}

/** For JSON and for quoted values, so that any encoding can hold the text. */
export function quoteAscii(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, unicodeEscape);
}

/** The same with `\uXXXX` for each control character, since a `\t` or `\n` may be taken for part of a path. */
export function quoteUnmistakably(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&').replace(/[^ -~]/g, unicodeEscape)}"`;
}

export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
