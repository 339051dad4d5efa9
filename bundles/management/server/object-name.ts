import { CruetError } from 'cruet';
import { cited } from './errors.ts';

export const MALFORMED = 'MALFORMED_OBJECT_NAME';
const MAX_LENGTH = 1024;
const PROPERTY = /([^,=:*?\n]+)=("(?:[^"\\\n]|\\["\\*?n])*"|[^,=:"\n]*)(?:,(?!$)|$)|\*(?:,(?!$)|$)/y;

/** The name of an MBean, or a pattern for names, as in JMX. */
export class ObjectName {
  readonly domain: string;
  /** In the order they were written. A quoted value keeps its quotes. */
  readonly keys = new Map<string, string>();
  /** It also matches names with further keys. */
  readonly #open: boolean;

  constructor(text: string) {
    const refuse = (cause: string): never => {
      throw new CruetError(MALFORMED, `${cited(text)} is no object name: ${cause}. Write domain:key=value,key=value.`);
    };
    if (text.length > MAX_LENGTH) refuse(`it is over ${MAX_LENGTH} characters long`);
    const colon = text.indexOf(':');
    if (colon < 0 || colon === text.length - 1 || text.includes('\n')) refuse('it needs a domain, a colon and keys');
    this.domain = text.slice(0, colon);
    let open = false;
    for (let at = colon + 1; at < text.length; at = PROPERTY.lastIndex) {
      PROPERTY.lastIndex = at;
      const [, key, value = ''] = PROPERTY.exec(text) ?? refuse(`it goes wrong at ${cited(text.slice(at))}`);
      if (key === undefined ? open : this.keys.has(key)) refuse(`it has ${key ?? '*'} twice`);
      if (key === undefined) open = true;
      else this.keys.set(key, value);
    }
    this.#open = open;
  }

  get isPattern(): boolean {
    return this.#open || [this.domain, ...this.keys.values()].some((text) => tokensOf(text).some(isWildcard));
  }

  /** With `canonical`, sorted by key. */
  keyList(canonical = false): string {
    const keys = canonical ? [...this.keys].sort(([a], [b]) => (a < b ? -1 : 1)) : [...this.keys];
    return keys.map((pair) => pair.join('=')).join(',');
  }

  format(canonical = false): string {
    return `${this.domain}:${this.keyList(canonical)}`;
  }

  matches(name: ObjectName): boolean {
    if (!this.#open && this.keys.size !== name.keys.size) return false;
    const hasMatch = ([key, pattern]: [string, string]): boolean => {
      const value = name.keys.get(key);
      return value !== undefined && matchesWildcards(pattern, value);
    };
    return matchesWildcards(this.domain, name.domain) && [...this.keys].every(hasMatch);
  }
}

/** A text as the value of a key, in quotes if it needs them. */
export function quoteValue(text: string): string {
  return /[,=:"*?\n]/.test(text) ? `"${text.replace(/["\\*?]/g, '\\$&').replace(/\n/g, '\\n')}"` : text;
}

/** Characters; within quotes, an escape counts as one. */
function tokensOf(text: string): string[] {
  return text.startsWith('"') ? (text.match(/\\.|./gsu) ?? []) : [...text];
}

function isWildcard(token: string): boolean {
  return token === '*' || token === '?';
}

/** Goes back only to the last star, so no pattern can make it slow. */
function matchesWildcards(patternText: string, text: string): boolean {
  if (patternText === '*' || patternText === text) return true;
  const pattern = tokensOf(patternText);
  const tokens = tokensOf(text);
  let [p, t, star, resume] = [0, 0, -1, 0];
  while (t < tokens.length) {
    if (pattern[p] === '*') [star, resume] = [p++, t];
    else if (pattern[p] === '?' || pattern[p] === tokens[t]) [p, t] = [p + 1, t + 1];
    else if (star >= 0) [p, t] = [star + 1, ++resume];
    else return false;
  }
  return pattern.slice(p).every((token) => token === '*');
}
