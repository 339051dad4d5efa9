import type { MBeanTable, MBeanType } from '../api.ts';
import { invalid } from './errors.ts';

interface TypeInfo {
  /** What JMX tools and ACL files call it. */
  readonly java: string;
  readonly expected: string;
  /** `undefined` if the value does not fit. A text may stand for any type, as it does in a URL or on the console. */
  convert(value: unknown): unknown;
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

function numberType(java: string, expected: string, fits: (value: number) => boolean): TypeInfo {
  const convert = (value: unknown): unknown => {
    const number = typeof value === 'string' && DECIMAL.test(value) ? Number(value) : value;
    return typeof number === 'number' && fits(number) ? number : undefined;
  };
  return { java, expected, convert };
}

function recordType(java: string, expected: string, fits: (value: object) => boolean = () => true): TypeInfo {
  const convert = (value: unknown): unknown => {
    const parsed = typeof value === 'string' ? parseJson(value) : value;
    return isRecord(parsed) && fits(parsed) ? parsed : undefined;
  };
  return { java, expected, convert };
}

export const TYPES: Readonly<Record<MBeanType, TypeInfo>> = {
  string: { java: 'java.lang.String', expected: 'a text', convert: toText },
  boolean: {
    java: 'boolean',
    expected: 'true or false',
    convert: (value) => (/^(true|false)$/i.test(toText(value) ?? '') ? /true/i.test(String(value)) : undefined),
  },
  int: numberType('int', 'a whole number of 32 bits', (value) => value === (value | 0)),
  long: numberType('long', 'a whole number below 2^53', Number.isSafeInteger),
  double: numberType('double', 'a number', Number.isFinite),
  'string[]': {
    java: '[Ljava.lang.String;',
    expected: 'a list of texts',
    convert(value) {
      const texts = toList(value)?.map(toText);
      return texts?.includes(undefined) ? undefined : texts;
    },
  },
  list: { java: 'java.util.List', expected: 'a list', convert: toList },
  map: recordType('java.util.Map', 'a JSON object'),
  composite: recordType('javax.management.openmbean.CompositeData', 'a JSON object'),
  table: recordType('javax.management.openmbean.TabularData', 'a JSON object with indexNames and values', isTable),
};

/** The message leaves the value out, since it may be a secret. */
export function convert(type: MBeanType, value: unknown, what: string): unknown {
  const converted = TYPES[type].convert(value);
  if (converted === undefined) throw invalid(`${what} must be ${TYPES[type].expected}.`);
  return converted;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isScalar(value: unknown): value is string | number | boolean {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
}

export function isTable(value: unknown): value is MBeanTable {
  return isRecord(value) && Array.isArray(value.indexNames) && Array.isArray(value.values);
}

function toText(value: unknown): string | undefined {
  return isScalar(value) ? String(value) : undefined;
}

function toList(value: unknown): unknown[] | undefined {
  if (typeof value !== 'string') return Array.isArray(value) ? value : undefined;
  const parsed = parseJson(value);
  if (Array.isArray(parsed)) return parsed;
  return value === '' ? [] : value.split(',').map((item) => item.trim());
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
