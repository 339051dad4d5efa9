import { expect, test } from 'vitest';
import { looksSecret, maskUrls } from '../../../lib/text/redaction.ts';

test.each([
  ['https://ann:pw@repo.test/a.tgz', 'https://***@repo.test/a.tgz'],
  ['https://ann:p/w@repo.test/', 'https://***@repo.test/'],
  ['https://repo.test:8443/@acme/a', 'https://repo.test:8443/@acme/a'],
  ['https://token@repo.test/', 'https://***@repo.test/'],
  ['mvn:https://ann:p@ss@repo.test!g/a/1', 'mvn:https://***@repo.test!g/a/1'],
  ['GET https://repo.test/a?v=1&access_token=abc failed', 'GET https://repo.test/a?v=1&access_token=*** failed'],
  ['file:///opt/@acme/hello.ts', 'file:///opt/@acme/hello.ts'],
  ['https://repo.test/@acme/a?v=1', 'https://repo.test/@acme/a?v=1'],
])('%s is shown as %s', (text, shown) => {
  expect(maskUrls(text)).toBe(shown);
});

test('secret-looking names are told from ordinary ones', () => {
  const secret = [
    'password',
    'db.PASSWD',
    'hostKeyPassword',
    'apiKey',
    'x-api-key',
    'Authorization',
    'db.pass',
    'dbpass',
    'rootpw',
  ];
  expect(secret.filter((name) => !looksSecret(name))).toEqual([]);
  expect(['user', 'key', 'bypass', 'service.pid', 'author'].filter(looksSecret)).toEqual([]);
});
