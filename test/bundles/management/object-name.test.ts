import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ObjectName, quoteValue } from '../../../bundles/management/server/object-name.ts';

const matches = (pattern, name) => new ObjectName(pattern).matches(new ObjectName(name));

test.each([
  ['d:a=1,b=2', 'd:b=2,a=1', true],
  ['d:a=1', 'd:a=1,b=2', false],
  ['d:a=1,*', 'd:b=2,a=1', true],
  ['d:*,a=1', 'd:b=2,a=1', true],
  ['*:*', 'd:a=1', true],
  ['?:a=*', 'dd:a=1', false],
  ['d:a=*,*', 'd:b=1', false],
  ['d:a="x*"', 'd:a="x,y"', true],
  ['d:a="x\\*"', 'd:a="xy"', false],
  ['d:a="?"', 'd:a="\\n"', true],
  [`d:a=${'*a'.repeat(400)}b`, `d:a=${'a'.repeat(1000)}`, false],
])('pattern %#', (pattern, name, expected) => {
  expect(matches(pattern, name)).toBe(expected);
});

test.each(['', 'd', 'd:', 'd:a', 'd:a=1,', 'd:a=1,a=2', 'd:*,*', 'd:=1', 'd:a=b:c', 'd:a="x', 'd:a="x"y', 'd:a*=1'])(
  '%j is refused',
  (text) => expect(() => new ObjectName(text)).toThrow('is no object name'),
);

test('any text can be a value, and is then no pattern', () => {
  const texts = fc.string({ unit: fc.constantFrom(...'a,=:"*?\\\n ü') });
  fc.assert(
    fc.property(texts, (text) => {
      const name = new ObjectName(`d:z=${quoteValue(text)},a=1`);
      expect([name.isPattern, name.format(true)]).toEqual([false, `d:a=1,z=${quoteValue(text)}`]);
    }),
    { seed: 6 },
  );
});

test('wildcards agree with regular expressions', () => {
  const of = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
  fc.assert(
    fc.property(of('ab*?'), of('ab'), (pattern, text) => {
      const expression = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`);
      expect(matches(`d:k=${pattern}`, `d:k=${text}`)).toBe(expression.test(text));
    }),
    { seed: 6, numRuns: 1000 },
  );
});
