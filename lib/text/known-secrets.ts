import { endsInSecretWord, looksSecret, maskSpans, type Span, secretSpans } from './redaction.ts';

/** A shorter text would be found everywhere. */
const MIN_LENGTH = 4;
/** A shorter one is found only as a whole word. */
const MIN_LENGTH_INSIDE_A_WORD = 8;
const MAX_RETIRED = 1000;
/** What switches a secret off, and the name that is all over a log anyway. */
const COMMON = /^(?:true|false|none|null|karaf|\*+)$/i;
/** Plain words, a constant, a figure, a host, a path or a URL. */
const ORDINARY =
  /^(?:.{0,7}|[A-Z]?[a-z]{1,15}(?:[ ,]+[A-Z]?[a-z]{1,15}){0,32}|[A-Z_]{1,16}|[\d.,: ]+[a-zA-Z]{0,3}|[a-z\d-]+(?:\.[a-z\d-]+)+(?::\d+)?|\.{0,2}\/[\w./@-]*|[\w+:]+:\/\/\S*)$/;

/** Whether a value that only might be a secret is too ordinary to be taken out of every text. */
export function isOrdinary(value: string): boolean {
  return ORDINARY.test(value);
}

/** The texts to look for, given a value and its name: the value, if the name gives it away, and the secrets inside it. */
export function secretsOf(name: string, value: string): string[] {
  const isSecret = endsInSecretWord(name) || (looksSecret(name) && !isOrdinary(value));
  return isSecret ? [value] : secretsInside(value);
}

/** Such as the password of a URL, which a program may log by itself. */
export function secretsInside(text: string): string[] {
  return secretSpans(text).flatMap(({ start, end, name }) => {
    const found = text.slice(start, end);
    if (/^[[{]/.test(found)) return [...found.matchAll(/"((?:[^"\\]|\\.)*)"(:?)/g)].flatMap(valueOfString);
    const colon = text.endsWith('://', start) ? found.indexOf(':') : -1;
    if (colon >= 0) return found.slice(colon + 1);
    return endsInSecretWord(name ?? '') || !isOrdinary(found) ? found : [];
  });
}

function valueOfString([, text = '', colon]: RegExpMatchArray): string[] {
  return colon || isOrdinary(text) ? [] : [text];
}

/** The values of secrets, to be found in any text, under any name or none. */
export class KnownSecrets {
  readonly #bySource = new Map<string, ReadonlySet<string>>();
  /** Values that no source has any more, oldest first. An old password may still open something. */
  readonly #retired = new Set<string>();
  /** Made at the first search after a change. The lengths are by the first characters of a spelling. */
  #index: { spellings: Set<string>; lengths: Map<number, Set<number>> } | undefined;
  readonly #spellings = new Map<string, readonly string[]>();

  /** Replaces the values that came from `source`. */
  set(source: string, values: readonly string[]): void {
    const before = this.#bySource.get(source) ?? new Set();
    const after = new Set(values.map((value) => String(value).trim()).filter(isSearchable));
    if (after.size === before.size && [...after].every((value) => before.has(value))) return;
    for (const value of before) if (!after.has(value)) this.#retired.add(value);
    for (const value of this.#retired) {
      if (this.#retired.size <= MAX_RETIRED) break;
      this.#retired.delete(value);
      this.#spellings.delete(value);
    }
    if (after.size > 0) this.#bySource.set(source, after);
    else this.#bySource.delete(source);
    // Adding is all that a boot does, and must not cost a new index for each file.
    if (before.size > 0) this.#index = undefined;
    else if (this.#index) for (const value of after) this.#addToIndex(value);
  }

  /** Hides these values, and whatever has the form of a secret. */
  mask(text: string): string {
    return maskSpans(text, [...secretSpans(text), ...this.#spansIn(text)]);
  }

  #spansIn(text: string): Span[] {
    if (!this.#index) {
      this.#index = { spellings: new Set(), lengths: new Map() };
      for (const values of [...this.#bySource.values(), this.#retired]) {
        for (const value of values) this.#addToIndex(value);
      }
    }
    const { spellings, lengths } = this.#index;
    const spans: Span[] = [];
    for (let start = 0; spellings.size > 0 && start + MIN_LENGTH <= text.length; start++) {
      for (const length of lengths.get(prefixAt(text, start)) ?? NO_LENGTHS) {
        const end = start + length;
        if (end > text.length || !spellings.has(text.slice(start, end))) continue;
        const inWord = /[\p{L}\p{N}]/u.test(text.charAt(start - 1) + text.charAt(end));
        if (!inWord || length >= MIN_LENGTH_INSIDE_A_WORD) spans.push({ start, end });
      }
    }
    return spans;
  }

  #addToIndex(value: string): void {
    const spellings = this.#spellings.get(value) ?? spellingsOf(value);
    this.#spellings.set(value, spellings);
    for (const spelling of spellings) {
      const prefix = prefixAt(spelling, 0);
      this.#index?.spellings.add(spelling);
      this.#index?.lengths.set(prefix, (this.#index.lengths.get(prefix) ?? new Set<number>()).add(spelling.length));
    }
  }
}

const NO_LENGTHS: readonly number[] = [];

function isSearchable(value: string): boolean {
  return value.length >= MIN_LENGTH && !COMMON.test(value);
}

/** A small integer for the four characters at `start`, so that a search makes no string at each place. */
function prefixAt(text: string, start: number): number {
  let prefix = 0;
  for (let at = start; at < start + MIN_LENGTH; at++) prefix = (prefix << 7) | (text.charCodeAt(at) & 0x7f);
  return prefix;
}

/** A value as programs write it: whole, a line at a time or its password alone, and each of those encoded. */
function spellingsOf(value: string): string[] {
  const lines = value.split(/\r?\n|\\n/).map((line) => line.trim());
  const password = /^[\w.@-]+:(?!\/\/)(\S+)$/.exec(value)?.[1] ?? '';
  const parts = [...lines, password].filter((part) => !isOrdinary(part) && !part.startsWith('-----'));
  const texts = [value, ...parts, ...secretsInside(value)].flatMap((text) => [text, ...decodings(text)]);
  const encoded = [...new Set(texts.filter(isSearchable))].flatMap((text) => {
    const bytes = Buffer.from(text);
    const json = JSON.stringify(text).slice(1, -1);
    return [text, json, encodeURIComponent(String(bytes)), bytes.toString('base64').replace(/=+$/, '')];
  });
  return [...new Set(encoded)];
}

/** A secret that was found inside a URL or inside JSON is still escaped. */
function decodings(text: string): string[] {
  return [decodeURIComponent, (escaped: string) => String(JSON.parse(`"${escaped}"`))].flatMap((decode) => {
    try {
      return /[%\\]/.test(text) ? decode(text) : [];
    } catch {
      return [];
    }
  });
}
