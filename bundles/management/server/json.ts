import type { MBeanTable, MBeanType } from '../api.ts';
import { isScalar, isTable } from './types.ts';

export interface JsonLimits {
  readonly maxDepth: number;
  readonly maxCollectionSize: number;
  readonly maxObjects: number;
  readonly longsAsText?: boolean;
}

export const JSON_LIMITS: JsonLimits = { maxDepth: 32, maxCollectionSize: 100_000, maxObjects: 500_000 };

/** One level of any value as JSON has it: a table nested by its index, a Map as an object, a Set as an array. */
export function unfolded(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isTable(value)) return nested(value);
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Set || ArrayBuffer.isView(value)) return Array.from(value as Iterable<unknown>);
  if (value instanceof Error) return { name: value.name, message: value.message };
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value;
}

function nested(table: MBeanTable): object {
  const keysOf = (row: object): unknown[] => table.indexNames.map((name) => Reflect.get(row, name));
  if (table.indexNames.length === 0 || !table.values.every((row) => keysOf(row).every(isScalar))) return table;
  // Without a prototype, since a key may be any text.
  const root = Object.create(null);
  for (const row of table.values) {
    const keys = keysOf(row).map(String);
    const last = String(keys.pop());
    let level = root;
    for (const key of keys) level = level[key] ??= Object.create(null);
    level[last] = row;
  }
  return root;
}

/** A copy that JSON can hold, cut to the limits. */
export function toJson(root: unknown, limits: JsonLimits = JSON_LIMITS, type?: MBeanType): unknown {
  const ancestors: unknown[] = [];
  let objects = 0;
  const copy = (given: unknown): unknown => {
    if (++objects > limits.maxObjects) return '[Object limit exceeded]';
    const value = unfolded(given);
    if (typeof value !== 'object' || value === null) return scalar(value, limits, type === 'long');
    if (ancestors.includes(given)) return '[Reference to an enclosing object]';
    if (ancestors.length >= limits.maxDepth) return '[Depth limit exceeded]';
    ancestors.push(given);
    const size = limits.maxCollectionSize;
    const result = Array.isArray(value)
      ? value.slice(0, size).map(copy)
      : Object.fromEntries(
          Object.entries(value)
            .filter(([, item]) => item !== undefined)
            .slice(0, size)
            .map(([key, item]) => [key, copy(item)]),
        );
    ancestors.pop();
    return result;
  };
  return copy(root);
}

function scalar(value: unknown, { longsAsText }: JsonLimits, isLong: boolean): unknown {
  if (typeof value === 'bigint')
    return !longsAsText && Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value !== 'number') return isScalar(value) ? value : null;
  if (!Number.isFinite(value)) return String(value);
  return longsAsText && Number.isInteger(value) && (isLong || value !== (value | 0)) ? String(value) : value;
}
