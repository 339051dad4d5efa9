import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { SubstitutionError, substitute, substituteAll } from '../../../core/files.ts';

const mapOf = (object) => new Map(Object.entries(object));
const all = (entries, properties = {}) => Object.fromEntries(substituteAll(mapOf(entries), mapOf(properties)));

test.each([
  ['${a}/${nothing}/${env:CRUET_TEST}/${env:toString}', 'A//E/'],
  ['${empty:-d} ${a:-d} ${a:+x} ${empty:+x}', 'd A x '],
  ['${${name}} ${no:-${no:-http://h:-1}}', 'A http://h:-1'],
  ['$\\{a\\} \\\\ \\n } :- ${open ${a}', '${a} \\ \\n } :- ${open A'],
  ['${path}', '\\\\host\\${a}'],
])('%s', (text, expected) => {
  vi.stubEnv('CRUET_TEST', 'E');
  const known = mapOf({ a: 'A', empty: '', name: 'a', path: '\\\\host\\${a}' });
  expect(substitute(text, (name) => known.get(name))).toBe(expected);
});

test('the file comes before the properties, except in the value of the key itself', () => {
  expect(all({ a: '${b}${c}', b: '1', c: '${c}!', d: '${d:-4}' }, { b: 'x', c: '2' })).toEqual({
    a: '12!',
    b: '1',
    c: '2!',
    d: '4',
  });
});

test('an escaped reference is the same in any key order', () => {
  const expected = { a: '${x}', b: '${x}' };
  expect(all({ a: '$\\{x\\}', b: '${a}' })).toEqual(expected);
  expect(all({ b: '${a}', a: '$\\{x\\}' })).toEqual(expected);
});

test('cycles, deep nesting and blow-up are refused', () => {
  const chain = (length, value) =>
    Object.fromEntries(Array.from({ length }, (_, n) => [`k${n}`, value(`\${k${n + 1}}`)]));
  expect(() => all({ a: '${b}', b: '${a}' })).toThrow('a -> b -> a');
  expect(() => all({ a: '${'.repeat(100_000) })).toThrow('more than 64 deep');
  expect(() => all(chain(10_000, (next) => next))).toThrow('more than 64 deep');
  expect(() => all(chain(40, (next) => `x${next}${next}`))).toThrow('limit of 1 MiB');
});

test('any text gives the same values in any key order, or a SubstitutionError', () => {
  const text = fc.string({ unit: fc.constantFrom('${', '}', 'a', 'b', 'c', ':-', ':+', '\\', '$', '{', '${a}') });
  const attempt = (entries) => {
    try {
      return all(entries);
    } catch (error) {
      expect(error).toBeInstanceOf(SubstitutionError);
      return 'refused';
    }
  };
  const property = fc.property(text, text, text, (a, b, c) => {
    expect(attempt({ a, b, c })).toEqual(attempt({ c, b, a }));
    expect(substitute(a.replace(/[\\{}]/g, '\\$&'), () => 'x')).toBe(a);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
