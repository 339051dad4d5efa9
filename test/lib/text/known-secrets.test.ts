import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KnownSecrets, secretsOf } from '../../../lib/text/known-secrets.ts';

function knowing(...values) {
  const known = new KnownSecrets();
  known.set('a', values);
  return known;
}

test('a value is found as programs write it', () => {
  const value = 'a"b/c ü1234';
  const spellings = [value, JSON.stringify(value).slice(1, -1), encodeURIComponent(value)];
  const text = [...spellings, Buffer.from(value).toString('base64')].join(' | ');
  expect(knowing(value).mask(text)).toBe('*** | *** | *** | ***');
});

test('so are its lines, and the password in it', () => {
  const known = knowing('MIIEvQIBADAN\r\nBgkqhkiG9w0B', 'anna:s3cr3t-one', 'pg://anna:s3cr3t%2Ftwo@db/shop');
  expect(known.mask('anna BgkqhkiG9w0B s3cr3t-one s3cr3t/two db')).toBe('anna *** *** *** db');
});

test('a short value is found only as a word, and one of three characters not at all', () => {
  expect(knowing('test', 'abc', 'true').mask('latest test abc true')).toBe('latest *** abc true');
});

test('a value that was replaced stays masked, and churn never pushes out one in use', () => {
  const known = knowing('in-use-1');
  for (let round = 0; round < 1100; round++) known.set('b', [`round-${round}-x`]);
  expect(known.mask('in-use-1 round-1098-x round-0-x')).toBe('*** *** round-0-x');
});

test('nothing is left of secrets that overlap or touch', () => {
  const secret = fc.string({ unit: fc.constantFrom(...'ab1'), minLength: 8, maxLength: 12 });
  fc.assert(
    fc.property(fc.array(secret, { minLength: 1 }), (values) => {
      expect(knowing(...values).mask(`<${values.join('')}>`)).toBe('<***>');
    }),
    { seed: 1 },
  );
});

test.each([
  ['db.password', 'horse', ['horse']],
  ['SECRET_KEY_BASE', '9f8e7d6c5b', ['9f8e7d6c5b']],
  ['cookie.name', 'session', []],
  ['token.ttl', '3600', []],
  ['passwordFile', '/run/secrets/db', []],
  ['DATABASE_URL', 'pg://anna:horse@db/shop', ['horse']],
  ['origin', 'ssh://git@repo.test/shop', []],
  ['db', '{"password":"horse","credentials":{"id":"a1b2c3d4e5"}}', ['horse', 'a1b2c3d4e5']],
])('of %s = %s, the log looks for %j', (name, value, secrets) => {
  expect([...new Set(secretsOf(name, value))]).toEqual(secrets);
});
