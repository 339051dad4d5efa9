import type { ConfigChanges, ConfigValue, KeyChange, SettingsTable } from '../api.ts';

/** Keys and values in the order of their file. */
export type Entries = ReadonlyMap<string, ConfigValue>;

export function textOf(value: ConfigValue): string {
  return typeof value === 'object' ? value.join(',') : String(value);
}

/** The items of `a, b` or `[a, b]`. */
export function itemsOf(text: string): string[] {
  const trimmed = text.trim();
  // Brackets also stand around an IPv6 address, as in `[::1], [::2]`.
  const inner = /^\[[^[\]]*\]$/.test(trimmed) ? trimmed.slice(1, -1) : trimmed;
  return inner
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

export function isSame(first: unknown, second: unknown): boolean {
  return first === second || (typeof first === 'object' && JSON.stringify(first) === JSON.stringify(second));
}

export function withChanges(entries: Entries, changes: ConfigChanges): Entries {
  const changed = new Map(entries);
  for (const [key, value] of Object.entries(changes)) {
    if (value === undefined) changed.delete(key);
    else changed.set(key, value);
  }
  return changed;
}

/** `always` names keys to list even if they are the same. */
export function differences(before: Entries, after: Entries, always: readonly string[] = []): KeyChange[] {
  const listed = new Set(always);
  return [...new Set([...before.keys(), ...after.keys()])]
    .map((key) => ({ key, before: before.get(key), after: after.get(key) }))
    .filter((change) => !isSame(change.before, change.after) || listed.has(change.key));
}

/** The declared key that differs from an undeclared one only in case. */
export function meantKey(key: string, table: SettingsTable): string | undefined {
  if (Object.hasOwn(table, key)) return undefined;
  return Object.keys(table).find((each) => each.length === key.length && each.toLowerCase() === key.toLowerCase());
}
