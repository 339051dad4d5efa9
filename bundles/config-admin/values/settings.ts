import { substitute } from 'cruet/files';
import type { ConfigValue, Setting, SettingsTable } from '../api.ts';
import { type Entries, itemsOf, textOf } from './entries.ts';
import type { Resolution } from './resolve.ts';
import { parseScalar } from './scalars.ts';

const MAX_QUOTED_LENGTH = 60;
const TYPE_NAMES = {
  string: 'text',
  integer: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  list: 'a list',
};

export interface InvalidValue {
  readonly key: string;
  /** Quotes the value unless it is a secret. */
  readonly message: string;
}

export function isSetting(setting: Setting | undefined): boolean {
  return Object.hasOwn(TYPE_NAMES, setting?.type ?? '');
}

export function invalidValues(resolution: Resolution, tables: readonly SettingsTable[]): InvalidValue[] {
  const { failure, values } = resolution;
  if (failure) return [{ key: failure.key ?? '', message: failure.message }];
  const invalid = new Map<string, InvalidValue>();
  for (const [key, setting] of tables.flatMap((table) => settingsByKey(table, values))) {
    const value = values.get(key);
    if (value === undefined || isUnset(value, setting) || convert(value, setting) !== undefined) continue;
    const quoted = resolution.secretValues.has(key)
      ? ''
      : `, not ${JSON.stringify(textOf(value).slice(0, MAX_QUOTED_LENGTH))}`;
    invalid.set(key, { key, message: `${key} must be ${expectation(setting)}${quoted}.` });
  }
  return [...invalid.values()];
}

/** Those that give no value. `PORT=$UNSET` in a script must not bring back the default. */
export function emptyOverrides({ overrides, values }: Resolution, tables: readonly SettingsTable[]): InvalidValue[] {
  const overridden = new Map([...overrides.keys()].map((key) => [key, values.get(key)] as const));
  return tables
    .flatMap((table) => settingsByKey(table, overridden))
    .flatMap(([key, setting]) => {
      const value = overridden.get(key);
      return value !== undefined && isUnset(value, setting) ? { key, message: `${key} cannot be empty.` } : [];
    });
}

/** With each key that has a `*` replaced by those that it matches. */
function settingsByKey(table: SettingsTable, values: ReadonlyMap<string, unknown>): [string, Setting][] {
  return Object.entries(table).flatMap(([declared, setting]): [string, Setting][] => {
    const [start = '', end] = declared.split('*');
    if (end === undefined) return [[declared, setting]];
    const matches = (key: string): boolean => key.startsWith(start) && key.slice(start.length).endsWith(end);
    return [...values.keys()].filter((key) => matches(key) && !Object.hasOwn(table, key)).map((key) => [key, setting]);
  });
}

/** Throws if the pattern is no regular expression. */
export function patternOf({ format }: Setting): RegExp | undefined {
  return format && new RegExp(`^(?:${format.pattern})$`, 'is');
}

/** The values of a table, typed and with defaults, and the required keys that have none. */
export function settingsFrom(
  values: Entries,
  table: SettingsTable,
  properties: ReadonlyMap<string, string>,
): { settings: Readonly<Record<string, ConfigValue | undefined>>; missing: string[] } {
  const settings = Object.entries(table).map(([key, setting]) => {
    const value = values.get(key);
    const given = value === undefined || isUnset(value, setting) ? undefined : convert(value, setting);
    const fallback =
      typeof setting.default === 'string' && setting.default.includes('${')
        ? substitute(setting.default, (name) => properties.get(name))
        : setting.default;
    return [key, Object.freeze(given ?? fallback)] as const;
  });
  return {
    settings: Object.freeze(Object.fromEntries(settings)),
    missing: settings.filter(([key, value]) => value === undefined && table[key]?.required).map(([key]) => key),
  };
}

/** `port =` and `port = ${env:UNSET}` give no value. Empty text and an empty list are values, unless one is required. */
function isUnset(value: ConfigValue, setting: Setting): boolean {
  const mayBeEmpty = setting.type === 'list' || (setting.type === 'string' && !setting.choices && !setting.format);
  return textOf(value).trim() === '' && (!mayBeEmpty || setting.required === true);
}

function convert(value: ConfigValue, setting: Setting): ConfigValue | undefined {
  const { type, choices, min = Number.NEGATIVE_INFINITY, max = Number.POSITIVE_INFINITY } = setting;
  const choose = (text: string): string | number | undefined =>
    choices ? choices.find((choice) => String(choice).toLowerCase() === text.trim().toLowerCase()) : text;
  if (type === 'list') {
    const items = (typeof value === 'object' ? value.map(String) : itemsOf(String(value))).map(choose);
    return items.every((item) => item !== undefined) ? items.map(String) : undefined;
  }
  const scalar = parseScalar(textOf(value), type);
  if (scalar === undefined || (typeof scalar === 'number' && (scalar < min || scalar > max))) return undefined;
  if (typeof scalar === 'string' && setting.format) return patternOf(setting)?.exec(scalar.trim())?.[0];
  return choices ? choose(String(scalar)) : scalar;
}

function expectation({ type, choices, format, min, max }: Setting): string {
  if (format) return format.expected;
  if (choices) return `${type === 'list' ? 'a list out of' : 'one of'} ${choices.join(', ')}`;
  if (min !== undefined && max !== undefined) return `${TYPE_NAMES[type]} from ${min} to ${max}`;
  if (min !== undefined) return `${TYPE_NAMES[type]} of at least ${min}`;
  return max === undefined ? TYPE_NAMES[type] : `${TYPE_NAMES[type]} of at most ${max}`;
}
