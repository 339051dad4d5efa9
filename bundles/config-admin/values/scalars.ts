import type { ConfigScalar, ConfigValue } from '../api.ts';
import { itemsOf } from './entries.ts';

export type ScalarType = 'string' | 'integer' | 'number' | 'boolean';

const BOOLEANS = new Map([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);

/** `undefined` if the text is not of that type. Blanks around a number or a boolean, and its case, do not matter. */
export function parseScalar(text: string, type: ScalarType): ConfigScalar | undefined {
  if (type === 'string') return text;
  const word = text.trim().toLowerCase();
  if (type === 'boolean') return BOOLEANS.get(word);
  const number = Number(word);
  if (type === 'integer') return /^[-+]?\d+$/.test(word) && Number.isSafeInteger(number) ? number : undefined;
  return /^[-+]?[\d.][\d.e+-]*$/.test(word) && Number.isFinite(number) ? number : undefined;
}

/** The type that a Java name such as `Integer` or `long` stands for. */
export function scalarTypeOf(javaName: string): ScalarType | undefined {
  if (/^(string|char|character)$/i.test(javaName)) return 'string';
  if (/^(int|integer|long|short|byte)$/i.test(javaName)) return 'integer';
  if (/^(float|double)$/i.test(javaName)) return 'number';
  return /^boolean$/i.test(javaName) ? 'boolean' : undefined;
}

/** Text takes the type of the value that it replaces, where it can. `007` and `1.10` stay text, as a number is spelled otherwise. */
export function typedLike(previous: ConfigValue | undefined, value: ConfigValue): ConfigValue {
  if (typeof value !== 'string' || previous === undefined || typeof previous === 'string') return value;
  if (typeof previous === 'boolean') return parseScalar(value, 'boolean') ?? value;
  if (typeof previous === 'number')
    return Number.isFinite(Number(value)) && String(Number(value)) === value ? Number(value) : value;
  return itemsOf(value).flatMap((item) => typedLike(previous[0], item));
}
