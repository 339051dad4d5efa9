import { expect, test } from 'vitest';
import { renderTable } from '../../../bundles/shell/text/table.ts';

const rows = [{ id: 1234567890, name: 'n'.repeat(20), note: 'x'.repeat(40) }];
const lastRow = (shrink, width) => {
  const columns = [{ key: 'id', align: 'right' }, { key: 'name', shrink }, { key: 'note' }];
  return renderTable({ columns, rows }, { width, formatted: true }).split('\n').at(-1);
};

test('a column that asks for it gives way alone, while that is enough', () => {
  expect(lastRow(true, 66)).toBe(`1234567890 │ nnnnnnnnn… │ ${'x'.repeat(40)}`);
});

test.each([true, false])('otherwise the widest give way, and no number is cut (shrink: %s)', (shrink) => {
  expect(lastRow(shrink, 36)).toBe('1234567890 │ nnnnnnnnn… │ xxxxxxxxx…');
});
