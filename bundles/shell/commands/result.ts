import { inspect } from 'node:util';
import type { Report, Table, Terminal } from '../api.ts';
import type { Value } from '../language/values.ts';
import { renderTable, toJson } from '../text/table.ts';
import type { ParsedWords } from './arguments.ts';
import type { Declaration } from './declaration.ts';

/** Turns whatever a command returned into a value of the language. Tables and reports become their text. */
export function valueOfResult(
  result: unknown,
  command: Declaration,
  { options }: ParsedWords,
  terminal: Terminal | undefined,
): Value {
  if (result === undefined || result === null) return null;
  if (command.listing && options.json) {
    return toJson(isTable(result) ? result.rows : isReport(result) ? result.json : result);
  }
  if (isScalar(result)) return result;
  if (isReport(result)) return result.text;
  const table = isTable(result) ? result : tableOfRecords(result);
  if (table) return renderTable(table, { width: terminal?.size().columns ?? 0, formatted: !options.noFormat });
  if (result instanceof Uint8Array) return new TextDecoder().decode(result);
  if (Array.isArray(result) && result.every(isScalar)) return [...result];
  return inspect(result, { depth: 6, maxArrayLength: null, maxStringLength: null });
}

function isScalar(value: unknown): value is string | number | boolean {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

function isTable(value: unknown): value is Table {
  return isRecord(value) && Array.isArray(value.rows) && Array.isArray(value.columns) && value.columns.every(isRecord);
}

function isReport(value: unknown): value is Report {
  return isRecord(value) && typeof value.text === 'string' && 'json' in value;
}

function tableOfRecords(value: unknown): Table | undefined {
  if (!Array.isArray(value) || value.length === 0 || !value.every(isRecord)) return undefined;
  const keys = new Set(value.flatMap((row) => Object.keys(row)));
  return { columns: Array.from(keys, (key) => ({ key, title: key, shrink: true })), rows: value };
}
