import { CruetError } from '../errors.ts';

const MAX_DEPTH = 64;
const MAX_VALUE_LENGTH = 1024 * 1024;
const MAX_TOTAL_LENGTH = 16 * MAX_VALUE_LENGTH;
/** A text without it stays as it is. */
const SYNTAX = /\\|\$\{/;

type LookUp = (name: string) => string | undefined;

/** Plain text, or a `${…}` and what is inside it. */
type Part = string | Reference;

interface Reference {
  readonly name: Part[];
  operator?: '-' | '+';
  readonly operand: Part[];
}

/** `key` names the entry that could not be substituted, so that the caller can add its file and line. */
export class SubstitutionError extends CruetError {
  readonly key: string | undefined;

  constructor(cause: string, key: string | undefined) {
    super('SUBSTITUTION_FAILED', key === undefined ? `The text ${cause}` : `The value of ${key} ${cause}`);
    this.key = key;
  }
}

/**
 * Replaces `${name}`, `${name:-default}` and `${name:+alternative}`, which nest, and unescapes `\\`, `\{` and `\}`.
 * `${env:NAME}` reads the environment unless `lookUp` answers it. An unknown name gives nothing. What a name gives is
 * final: it is not searched for more references.
 */
export function substitute(text: string, lookUp: LookUp): string {
  return new Expansion().expand(text, lookUp, undefined);
}

/**
 * Substitutes every value. A name is another entry, else one of `properties`; in an entry's own value, its key means
 * the property. `onReference` hears of each name that the value of a key looks up.
 */
export function substituteAll(
  entries: ReadonlyMap<string, string>,
  properties: ReadonlyMap<string, string>,
  onReference?: (key: string, name: string) => void,
): Map<string, string> {
  const expansion = new Expansion();
  const done = new Map<string, string>();
  const path: string[] = [];

  function valueFor(key: string): string {
    const known = done.get(key);
    if (known !== undefined) return known;
    const text = entries.get(key) ?? '';
    if (!SYNTAX.test(text)) {
      done.set(key, text);
      return text;
    }
    if (path.includes(key)) {
      const cycle = [...path.slice(path.indexOf(key)), key].join(' -> ');
      throw new SubstitutionError(`depends on itself (${cycle}). Give one of them a plain value.`, key);
    }
    path.push(key);
    const lookUp: LookUp = (name) => {
      onReference?.(key, name);
      return name !== key && entries.has(name) ? valueFor(name) : properties.get(name);
    };
    const value = expansion.expand(text, lookUp, key);
    path.pop();
    done.set(key, value);
    return value;
  }

  const values = new Map<string, string>();
  for (const key of entries.keys()) values.set(key, valueFor(key));
  return values;
}

/** Holds one pass to its limits, so that a few lines cannot fill the memory or the stack. */
class Expansion {
  #depth = 0;
  #produced = 0;

  expand(text: string, lookUp: LookUp, key: string | undefined): string {
    return SYNTAX.test(text) ? this.#join(parse(text, key), lookUp, key) : text;
  }

  #join(parts: readonly Part[], lookUp: LookUp, key: string | undefined): string {
    let result = '';
    for (const part of parts) {
      const text = typeof part === 'string' ? part : this.#resolve(part, lookUp, key);
      result += text;
      this.#produced += text.length;
      if (result.length > MAX_VALUE_LENGTH || this.#produced > MAX_TOTAL_LENGTH) {
        throw new SubstitutionError('grows past the limit of 1 MiB a value and 16 MiB a file. Shorten it.', key);
      }
    }
    return result;
  }

  #resolve(reference: Reference, lookUp: LookUp, key: string | undefined): string {
    if (++this.#depth > MAX_DEPTH) throw tooDeep(key);
    const name = this.#join(reference.name, lookUp, key);
    let value = lookUp(name) ?? environmentValue(name) ?? '';
    if (reference.operator === (value === '' ? '-' : '+')) value = this.#join(reference.operand, lookUp, key);
    this.#depth--;
    return value;
  }
}

function environmentValue(name: string): string | undefined {
  const variable = name.slice('env:'.length);
  return name.startsWith('env:') && Object.hasOwn(process.env, variable) ? process.env[variable] : undefined;
}

function tooDeep(key: string | undefined): SubstitutionError {
  return new SubstitutionError(`nests references more than ${MAX_DEPTH} deep. Use fewer steps.`, key);
}

function parse(text: string, key: string | undefined): Part[] {
  const top: Part[] = [];
  const open: Reference[] = [];
  const current = (): Part[] => {
    const inner = open.at(-1);
    return inner ? (inner.operator ? inner.operand : inner.name) : top;
  };
  for (const token of text.split(/(\\[\\{}]|\$\{|\}|:[-+])/)) {
    const inner = open.at(-1);
    if (token === '${') {
      if (open.push({ name: [], operand: [] }) > MAX_DEPTH) throw tooDeep(key);
    } else if (inner && token === '}') {
      open.pop();
      current().push(inner);
    } else if (inner && !inner.operator && (token === ':-' || token === ':+')) {
      inner.operator = token === ':-' ? '-' : '+';
    } else if (token !== '') {
      current().push(/^\\[\\{}]$/.test(token) ? token.slice(1) : token);
    }
  }
  // A `${` that is never closed is plain text.
  return top.concat(
    open.flatMap(({ name, operator, operand }) => ['${', ...name, operator ? `:${operator}` : '', ...operand]),
  );
}
