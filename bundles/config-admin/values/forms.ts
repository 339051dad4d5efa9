import { storedFromTyped, typedFromLiteral, typedFromStored } from '../../../lib/text/escapes.ts';
import type { ConfigChanges, ConfigValue, KeyChange } from '../api.ts';
import type { Entries } from './entries.ts';
import type { Written } from './resolve.ts';

// Values cross the API in their typed form, and are kept in their stored form. See escapes.ts.

export function typedValue(stored: ConfigValue, substitutes: boolean): ConfigValue {
  return mapTexts(stored, (text) => typedFromStored(text, substitutes));
}

export function storedValue(typed: ConfigValue, substitutes: boolean): ConfigValue {
  return mapTexts(typed, (text) => storedFromTyped(text, substitutes));
}

export function typedEntries({ entries, substitutes }: Written): Entries {
  return new Map([...entries].map(([key, value]) => [key, typedValue(value, substitutes)]));
}

export function typedChange(change: KeyChange, substitutes: boolean): KeyChange {
  const { before, after } = change;
  if (!`${before}${after}`.includes('\\')) return change;
  return {
    ...change,
    ...(before !== undefined && { before: typedValue(before, substitutes) }),
    ...(after !== undefined && { after: typedValue(after, substitutes) }),
  };
}

export function storedChanges(typed: ConfigChanges, substitutes: boolean): ConfigChanges {
  return mapChanges(typed, (text) => storedFromTyped(text, substitutes));
}

export function withoutReferences(literal: ConfigChanges, substitutes: boolean): ConfigChanges {
  return mapChanges(literal, (text) => typedFromLiteral(text, substitutes));
}

function mapChanges(changes: ConfigChanges, convert: (text: string) => string): ConfigChanges {
  return Object.fromEntries(Object.entries(changes).map(([key, value]) => [key, value && mapTexts(value, convert)]));
}

function mapTexts(value: ConfigValue, convert: (text: string) => string): ConfigValue {
  if (Array.isArray(value)) return value.map((item) => (typeof item === 'string' ? convert(item) : item));
  return typeof value === 'string' ? convert(value) : value;
}
