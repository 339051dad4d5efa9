import type { Environment } from 'cruet';
import { decodeText, SubstitutionError, substitute, substituteAll } from 'cruet/files';
import { secretsInside } from '../../../lib/text/known-secrets.ts';
import type { ConfigValue, SettingsTable } from '../api.ts';
import { pathInside } from '../names.ts';
import { readSmallFile } from '../read-file.ts';
import { type Entries, isSame, itemsOf, textOf } from './entries.ts';
import { type PlaceholderLookUp, replacePlaceholders } from './placeholders.ts';
import { holdsSecret, isSecretKey } from './secrets.ts';

/** Where the container lives and what it is called, which `shell:info` tells anyone. */
const PUBLIC_PROPERTY = /^karaf\.(home|base|etc|data|log|name|version)$/;
const MANY_KEYS = 200;

/** What a file says, before anything is put in. */
export interface Written {
  readonly entries: Entries;
  /** JSON has no `${}` pass. */
  readonly substitutes: boolean;
}

export function isSameText(first: Written | undefined, second: Written | undefined): boolean {
  if (first === second) return true;
  if (!first || !second || first.substitutes !== second.substitutes) return false;
  if (first.entries.size !== second.entries.size) return false;
  const keys = second.entries.keys();
  for (const [key, value] of first.entries) {
    if (keys.next().value !== key || !isSame(value, second.entries.get(key))) return false;
  }
  return true;
}

/** The value of `key` asked for `name`: another key of the file, or something private to the container. */
export interface Reference {
  readonly key: string;
  readonly name: string;
  readonly outside: boolean;
  /** By `$[conf:…]`, which sees the overrides. */
  readonly isLate?: boolean;
}

export interface Resolution {
  /** Empty after a failure. */
  readonly values: Entries;
  readonly failure?: SubstitutionError;
  readonly references: readonly Reference[];
  /** Key to the variable or property that overrides it. */
  readonly overrides: ReadonlyMap<string, string>;
  /** What the environment, system properties and secret files gave, and to which key. */
  readonly outsideValues: readonly { key: string; value: ConfigValue; isSecretFile?: boolean }[];
  /** Keys whose text in the file is a secret. */
  readonly secretKeys: ReadonlySet<string>;
  /** Those, and the keys whose value in effect was made from a secret, the environment or a system property. */
  readonly secretValues: ReadonlySet<string>;
}

export interface ResolveOptions {
  readonly pid: string;
  readonly table: SettingsTable;
  readonly environment: Environment;
  readonly withoutOverrides?: boolean;
  /** Keys whose overrides are passed over. */
  readonly notOverridden?: ReadonlySet<string>;
}

/** `${}`, then overrides, then `$[]`, noting where each value came from. */
export function resolve(written: Written, options: ResolveOptions): Resolution {
  const { paths, properties } = options.environment;
  const references: Reference[] = [];
  const overrides = new Map<string, string>();
  const outsideValues: Resolution['outsideValues'][number][] = [];

  const lookOutside: PlaceholderLookUp = (key, source, name) => {
    if (source === 'prop' && PUBLIC_PROPERTY.test(name)) return properties.get(name);
    references.push({
      key,
      name: source === 'conf' ? name : `${source}:${name}`,
      outside: source !== 'conf',
      isLate: source === 'conf',
    });
    if (source === 'conf') return undefined;
    const value =
      source === 'prop' ? properties.get(name) : source === 'env' ? variable(name) : secretFile(paths.etc, name, key);
    if (value !== undefined) outsideValues.push({ key, value, isSecretFile: source === 'secret' });
    return value;
  };
  const onReference = (key: string, name: string): void => {
    if (name !== key && written.entries.has(name)) references.push({ key, name, outside: false });
    else if (name.startsWith('env:')) lookOutside(key, 'env', name.slice('env:'.length));
    else lookOutside(key, 'prop', name);
  };

  let values: Entries = new Map();
  let failure: SubstitutionError | undefined;
  try {
    const substituted = new Map(written.entries);
    if (written.substitutes) substituteEntries(substituted, properties, onReference);
    const isOverridable = !options.withoutOverrides && mayHaveOverrides(options.pid, substituted.size, properties);
    for (const key of isOverridable ? new Set([...substituted.keys(), ...Object.keys(options.table)]) : []) {
      const override = overrideOf(options.pid, key, properties);
      if (!override || options.notOverridden?.has(key)) continue;
      substituted.set(key, override.value);
      overrides.set(key, override.source);
      outsideValues.push({ key, value: override.value });
    }
    values = replacePlaceholders(substituted, lookOutside);
  } catch (error) {
    if (!(error instanceof SubstitutionError)) throw error;
    failure = error;
  }

  const inFile = references.filter((reference) => !reference.outside);
  const keys = (): string[] => [...new Set([...written.entries.keys(), ...values.keys()])];
  // With `password = ${word}` or `url = pg://anna:${word}@db`, the secret is the text of `word`.
  const isSecretPart = ({ key, name }: Reference): boolean =>
    secretsInside(textOf(values.get(key) ?? '')).includes(textOf(values.get(name) ?? ''));
  const showsSecret = (key: string): boolean => {
    const [inEffect, stored] = [values.get(key), written.entries.get(key)];
    return holdsSecret(inEffect) || (stored !== inEffect && holdsSecret(stored));
  };
  // Finding the secrets costs more than all the rest, and most callers do not ask for them.
  let secretKeys: Set<string> | undefined;
  let secretValues: Set<string> | undefined;
  return {
    values,
    failure,
    references,
    overrides,
    outsideValues,
    get secretKeys() {
      secretKeys ??= spread(
        [
          ...keys().filter((key) => isSecretKey(key, options.table)),
          ...inFile.filter(isSecretPart).map(({ name }) => name),
        ],
        inFile.filter(({ key, name }) => values.get(key) === values.get(name)).map(({ key, name }) => [key, name]),
      );
      return secretKeys;
    },
    get secretValues() {
      secretValues ??= spread(
        [...this.secretKeys, ...outsideValues.map(({ key }) => key), ...keys().filter(showsSecret)],
        inFile.map(({ key, name }) => [name, key]),
      );
      return secretValues;
    },
  };
}

/** Replaces the `${}` in `entries`. */
function substituteEntries(
  entries: Map<string, ConfigValue>,
  properties: ReadonlyMap<string, string>,
  onReference: (key: string, name: string) => void,
): void {
  const keys = [...entries.keys()].filter((key) => /\\|\$\{/.test(textOf(entries.get(key) ?? '')));
  if (keys.length === 0) return;
  const stored = new Map<string, string>();
  for (const [key, value] of entries) stored.set(key, textOf(value));
  const texts = substituteAll(stored, properties, onReference);
  // The pass above has held the whole list to the limits and seen what it refers to.
  const inList = (key: string, item: string): string =>
    substitute(item, (name) => {
      onReference(key, name);
      return (name === key ? undefined : texts.get(name)) ?? properties.get(name);
    });
  for (const key of keys) {
    const value = entries.get(key);
    if (typeof value !== 'object') entries.set(key, texts.get(key) ?? '');
    else
      entries.set(
        key,
        value.map((item) => (typeof item === 'string' ? inList(key, item) : item)),
      );
  }
}

/** For many keys, one look through the environment is quicker than a look-up for each. */
function mayHaveOverrides(pid: string, keyCount: number, properties: ReadonlyMap<string, string>): boolean {
  if (keyCount < MANY_KEYS) return true;
  const prefix = variableName(`${pid}.`);
  return [...Object.keys(process.env), ...properties.keys()].some((name) => variableName(name).startsWith(prefix));
}

function variableName(property: string): string {
  return property.toUpperCase().replace(/[.~-]/g, '_');
}

function overrideOf(
  pid: string,
  key: string,
  properties: ReadonlyMap<string, string>,
): { value: ConfigValue; source: string } | undefined {
  const property = `${pid}.${key}`;
  const name = variableName(property);
  const text = variable(name) ?? properties.get(property);
  if (text === undefined) return undefined;
  return {
    value: /^\[[^[\]]*\]$/.test(text) ? itemsOf(text) : text,
    source: variable(name) === undefined ? `the system property ${property}` : `the environment variable ${name}`,
  };
}

function variable(name: string): string | undefined {
  return Object.hasOwn(process.env, name) ? process.env[name] : undefined;
}

function secretFile(etc: string, name: string, key: string): string | undefined {
  const path = pathInside(etc, name);
  try {
    const bytes = path === undefined ? undefined : readSmallFile(path);
    return bytes && decodeText(bytes).text.trim();
  } catch {
    throw new SubstitutionError('names a $[secret:…] file that cannot be read. Check its permissions.', key);
  }
}

/** `start`, and all that can be reached from it. */
function spread(start: readonly string[], edges: readonly (readonly [from: string, to: string])[]): Set<string> {
  const next = new Map<string, Set<string>>();
  for (const [from, to] of edges) next.set(from, (next.get(from) ?? new Set<string>()).add(to));
  const reached = new Set(start);
  for (const key of reached) for (const to of next.get(key) ?? []) reached.add(to);
  return reached;
}
