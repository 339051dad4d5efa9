import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { escapeFilterValue, parseFilter, parseFilterTree } from '../../../core/services/filter.ts';

const properties = { name: 'Main DB', port: 5432, up: true, tags: ['a', 'b*c'], big: 10n, empty: '', 'x.y': '(z)' };

describe('LDAP filters', () => {
  it.each([
    ['(name=Main DB)', true],
    ['(NAME=Main DB)', true],
    ['(name=main db)', false],
    ['(name~=maindb)', true],
    ['(name=M*n*B)', true],
    ['(name=Main*ain DB)', false],
    ['(name=*)', true],
    ['(empty=*)', true],
    ['(empty=)', true],
    ['(absent=*)', false],
    ['(constructor=*)', false],
    ['(port>=900)', true],
    ['(port<=900)', false],
    ['(port= 5432 )', true],
    ['(port=54*)', false],
    ['(port>=x)', false],
    ['(big>=9)', true],
    ['(up=TRUE)', true],
    ['(tags=a)', true],
    ['(tags=b\\*c)', true],
    ['(x.y=\\(z\\))', true],
    [' ( & (up=true) (| (port=1) (!(name=x)) ) ) ', true],
  ])('%s is %s', (filter, expected) => {
    expect(parseFilter(filter).matches(properties)).toBe(expected);
  });

  it.each(['', 'a=b', '(a=b', '(a=b))', '(=b)', '(a)', '(&)', '(a>b)', '(a=(b))', '(!(a=b)(c=d))', '(a=b\\'])(
    'refuses %j and says where',
    (filter) => expect(() => parseFilter(filter)).toThrow(/Invalid filter .* expected .* at position \d+/),
  );

  it('refuses a filter that is too deep or too long', () => {
    const nested = (depth) => `${'(!'.repeat(depth - 1)}(a=b)${')'.repeat(depth - 1)}`;
    expect(parseFilter(nested(64)).matches({})).toBe(true);
    expect(() => parseFilter(nested(65))).toThrow('at most 64 levels');
    expect(() => parseFilter(`(a=${'x'.repeat(65_536)})`)).toThrow('longer than 65536');
  });

  it('matches an escaped value with itself and nothing else', () => {
    const text = fc.string({ unit: fc.constantFrom(...'ab*()\\= &|!é') });
    fc.assert(
      fc.property(text, text, (value, other) => {
        expect(parseFilter(`(k=${escapeFilterValue(value)})`).matches({ k: other })).toBe(value === other);
        expect(parseFilter(`(k=${escapeFilterValue(value)})`).matches({ k: value })).toBe(true);
      }),
      { seed: 1, numRuns: 1000 },
    );
  });

  it('matches patterns as a regular expression would', () => {
    const pattern = fc.string({ unit: fc.constantFrom(...'ab*'), maxLength: 7 });
    fc.assert(
      fc.property(pattern, fc.string({ unit: fc.constantFrom(...'ab'), maxLength: 7 }), (stars, k) => {
        expect(parseFilter(`(k=${stars})`).matches({ k })).toBe(new RegExp(`^${stars.replaceAll('*', '.*')}$`).test(k));
      }),
      { seed: 2, numRuns: 3000 },
    );
  });

  it('answers any text with a filter or with its own error', () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'(((())))&|!=<>~*\\ a1') }), (text) => {
        let outcome: unknown;
        try {
          outcome = parseFilter(text).matches(properties);
        } catch (error) {
          outcome = error.code;
        }
        expect([true, false, 'INVALID_FILTER']).toContain(outcome);
      }),
      { seed: 3, numRuns: 5000 },
    );
  });
});

it('reads a plain equality as the full parser does', () => {
  const text = fc.string({ unit: fc.constantFrom(...'ab1.-_ =<~*\\()\n') });
  const outcome = (filter) => {
    try {
      return parseFilterTree(filter);
    } catch (error) {
      expect(error.code).toBe('INVALID_FILTER');
      return 'invalid';
    }
  };
  fc.assert(
    // A blank in front changes no meaning, and takes the long way.
    fc.property(fc.constantFrom('a', 'a.b-c_1', ' a', 'a<', ''), text, (name, value) => {
      expect(outcome(`(${name}=${value})`)).toEqual(outcome(` (${name}=${value})`));
    }),
    { seed: 2, numRuns: 2000 },
  );
});
