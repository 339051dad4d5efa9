import { SubstitutionError } from 'cruet/files';
import type { ConfigValue } from '../api.ts';
import { type Entries, textOf } from './entries.ts';
import { parseScalar, scalarTypeOf } from './scalars.ts';

const MAX_DEPTH = 64;
const MAX_VALUE_LENGTH = 1024 * 1024;
const MAX_TOTAL_LENGTH = 16 * MAX_VALUE_LENGTH;

type PlaceholderSource = 'env' | 'prop' | 'secret' | 'conf';

/** Hears of every placeholder in the value of `key`, and answers those that are not `conf`. */
export type PlaceholderLookUp = (key: string, source: PlaceholderSource, name: string) => string | undefined;

/** Replaces `$[source:name;option=…]` in every value. One that cannot be resolved stays as it is. */
export function replacePlaceholders(entries: Entries, lookUp: PlaceholderLookUp): Entries {
  if (![...entries.values()].some((value) => textOf(value).includes('$['))) return entries;
  const replacer = new Replacer(entries, lookUp);
  return new Map([...entries].map(([key, value]) => [key, replacer.valueFor(key) ?? value]));
}

class Replacer {
  readonly #entries: Entries;
  readonly #lookUp: PlaceholderLookUp;
  readonly #done = new Map<string, ConfigValue>();
  readonly #path: string[] = [];
  #produced = 0;

  constructor(entries: Entries, lookUp: PlaceholderLookUp) {
    this.#entries = entries;
    this.#lookUp = lookUp;
  }

  valueFor(key: string): ConfigValue | undefined {
    const written = this.#entries.get(key);
    if (written === undefined || this.#done.has(key)) return this.#done.get(key);
    if (this.#path.includes(key) || this.#path.push(key) > MAX_DEPTH) {
      throw new SubstitutionError(
        `depends on itself through $[conf:…], or on more than ${MAX_DEPTH} keys in a row.`,
        key,
      );
    }
    const replace = (item: ConfigValue): ConfigValue =>
      typeof item === 'string' && item.includes('$[') ? this.#replace(key, item) : item;
    const value = typeof written === 'object' ? written.flatMap(replace) : replace(written);
    this.#path.pop();
    this.#done.set(key, value);
    return value;
  }

  #replace(key: string, text: string): ConfigValue {
    // Each open placeholder, innermost last, with the plain brackets open inside it, as in `type=int[]`.
    const open: { text: string; brackets: number }[] = [];
    let current = { text: '', brackets: 0 };
    const tokens = text.split(/(\\?\$\[|\[|\])/).filter((token) => token !== '');
    for (const [index, token] of tokens.entries()) {
      if (token === '$[') {
        if (open.push(current) > MAX_DEPTH) throw new SubstitutionError(`nests $[…] more than ${MAX_DEPTH} deep.`, key);
        current = { text: '', brackets: 0 };
        continue;
      }
      const outer = token === ']' && current.brackets === 0 ? open.pop() : undefined;
      if (!outer) {
        if (open.length > 0) current.brackets += token.endsWith('[') ? 1 : token === ']' ? -1 : 0;
        current.text += token === '\\$[' ? '$[' : token;
        continue;
      }
      const value = this.#resolve(key, current.text) ?? `$[${current.text}]`;
      const added = textOf(value);
      this.#produced += added.length;
      if (outer.text.length + added.length > MAX_VALUE_LENGTH || this.#produced > MAX_TOTAL_LENGTH) {
        throw new SubstitutionError('grows past the limit of 1 MiB a value and 16 MiB a file. Shorten it.', key);
      }
      if (open.length === 0 && outer.text === '' && index === tokens.length - 1) return value;
      current = { text: outer.text + added, brackets: outer.brackets };
    }
    return [...open, current].map((part) => part.text).join('$[');
  }

  #resolve(key: string, body: string): ConfigValue | undefined {
    const [head = '', ...rest] = body.split(/;(?=(?:default|type|delimiter)=)/);
    const [, source, name = ''] = /^(env|prop|secret|conf):(.*)$/s.exec(head) ?? [];
    if (!source) return undefined;
    const option = (wanted: string): string | undefined =>
      rest.find((each) => each.startsWith(`${wanted}=`))?.slice(wanted.length + 1);
    const outside = this.#lookUp(key, source as PlaceholderSource, name);
    const value = (source === 'conf' ? this.valueFor(name) : outside) ?? option('default');
    const type = option('type') ?? (option('delimiter') ? 'String[]' : undefined);
    return value === undefined || !type ? value : convert(key, textOf(value), type, option('delimiter'));
  }
}

function convert(key: string, text: string, javaType: string, delimiter: string | undefined): ConfigValue {
  const type = scalarTypeOf(javaType.replace(/\[\]$/, ''));
  const parse = (item: string): string | number | boolean => {
    const value = type && parseScalar(item, type);
    if (value === undefined) throw new SubstitutionError('is not of the type that its $[…;type=…] names.', key);
    return value;
  };
  if (!javaType.endsWith('[]')) return parse(text);
  return (text === '' ? [] : delimiter ? text.split(delimiter) : [text]).map(parse);
}
