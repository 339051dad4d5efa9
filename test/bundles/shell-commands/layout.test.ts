import { expect, test } from 'vitest';
import { compileLayout, DEFAULT_PATTERN } from '../../../bundles/shell-commands/log-commands/layout.ts';

const record = {
  time: new Date(2026, 2, 1, 14, 5, 9, 42).getTime(),
  level: 'WARN',
  logger: 'acme.shop.cart',
  bundle: { id: 7, name: 'cart', version: '1.0.0' },
  message: 'two\nlines',
};

test.each([
  [DEFAULT_PATTERN, '14:05:09.042 WARN [acme.shop.cart] two\\nlines'],
  ['%d{ISO8601} | %-5p | %5.5c{2} | %X{bundle.id} 1%%', '2026-03-01T14:05:09,042 | WARN  | .cart | 7 1%'],
  ['%h{%p}{FATAL=red} [%t] %encode{%.-3m}{CRLF}%n', 'WARN [cart] two'],
])('%s', (pattern, line) => {
  expect(compileLayout(pattern, false)(record)).toBe(line);
});

test('the level is coloured, and the stack follows indented', () => {
  expect(compileLayout('%p%n', true)({ ...record, stack: 'E: x\nat y' })).toBe('\x1b[33mWARN\x1b[0m\n  E: x\n  at y');
});

test.each([
  ['%q', 'unknown conversion %q'],
  ['%d{HH', 'never closed'],
  ['50%', 'no conversion'],
  ['%m'.repeat(33), '32 conversions'],
])('%s is refused', (pattern, cause) => {
  expect(() => compileLayout(pattern, false)).toThrow(cause);
});
