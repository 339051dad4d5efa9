import { escapeControls } from '../../../lib/text/log-format.ts';
import type { Table } from '../api.ts';
import { escapeLines } from './escape.ts';
import { clip, pad, widthOf } from './width.ts';

const SEPARATOR = ' │ ';
const NARROWEST = 6;

/** `width` 0 clips nothing. Unformatted, there is no title row and tabs part the cells. */
export function renderTable(table: Table, { width, formatted }: { width: number; formatted: boolean }): string {
  const { columns } = table;
  const titles = columns.map((column) => cellText(column.title ?? column.key));
  const rows = table.rows.map((row) => columns.map((column) => cellText(row[column.key])));
  const widths = titles.map((title, index) =>
    rows.reduce((widest, row) => Math.max(widest, widthOf(row[index] ?? '')), widthOf(title)),
  );
  if (formatted && width > 0) shrink(widths, table, width);

  const line = (cells: readonly string[]): string => {
    const fitted = cells.map((cell, index) => {
      const room = widths[index] ?? 0;
      const align = columns[index]?.align;
      const last = index === cells.length - 1;
      return last && align !== 'right' ? clip(cell, room) : pad(clip(cell, room), room, align);
    });
    return fitted.join(formatted ? SEPARATOR : '\t');
  };
  const heading = table.heading === undefined ? [] : [escapeLines(table.heading)];
  const top = formatted ? [line(titles), widths.map((each) => '─'.repeat(each)).join('─┼─')] : [];
  return [...heading, ...top, ...rows.map(line)].join('\n');
}

/** Narrows the widest of the columns that ask for it, and if that is not enough, of all but the numbers. */
function shrink(widths: number[], { columns }: Table, available: number): void {
  const total = (gives: readonly boolean[], limit: number): number =>
    widths.reduce((sum, width, index) => sum + (gives[index] ? Math.min(width, limit) : width), 0) +
    SEPARATOR.length * (widths.length - 1);
  const asked = columns.map((column) => column.shrink === true);
  const gives =
    total(asked, NARROWEST) <= available ? asked : columns.map((column) => column.shrink || column.align !== 'right');
  let limit = Math.min(available, Math.max(...widths));
  while (limit > NARROWEST && total(gives, limit) > available) limit--;
  for (const [index, width] of widths.entries()) {
    if (gives[index]) widths[index] = Math.min(width, Math.max(limit, NARROWEST));
  }
}

function cellText(value: unknown): string {
  if (Array.isArray(value)) return value.map(cellText).join(', ');
  if (value instanceof Date) return value.toJSON() ?? '';
  return escapeControls(typeof value === 'object' && value !== null ? toJson(value, 0) : String(value ?? ''));
}

/** JSON that also takes big integers, maps and sets, and holds no character that a terminal would obey. */
export function toJson(value: unknown, indent = 2): string {
  const replacer = (_key: string, item: unknown): unknown => {
    if (item instanceof Map) return Object.fromEntries(item);
    if (item instanceof Set) return [...item];
    return typeof item === 'bigint' ? String(item) : item;
  };
  const json = JSON.stringify(value, replacer, indent) ?? 'null';
  return json.replace(/[\x7f-\x9f]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`);
}
