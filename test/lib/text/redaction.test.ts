import { expect, test } from 'vitest';
import { holdsSecret, looksSecret, maskData, maskText, maskUrls } from '../../../lib/text/redaction.ts';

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

test.each([
  ['postgres://u:ab/cd@h/db', 'postgres://***@h/db'],
  ['postgres://u:12/c@d@h/db', 'postgres://***@h/db'],
  ['redis://:ab/cd@h', 'redis://***@h'],
  ['jdbc:oracle:thin:scott/tiger@db:1521', 'jdbc:oracle:thin:scott/***@db:1521'],
  ['root:p@ss@tcp(db:3306)/shop', 'root:***@tcp(db:3306)/shop'],
  ['Server=db;Pwd=a1;AccountKey=b2==;Port=1', 'Server=db;Pwd=***;AccountKey=***;Port=1'],
  ['node -Ddb.password=a1 --token b2 --api-key=c3 app', 'node -Ddb.password=*** --token *** --api-key=*** app'],
  ['db.password = correct horse', 'db.password = ***'],
  ['{"db":{"password":"a\\"1","pin":1234,"port":1}}', '{"db":{"password":"***","pin":***,"port":1}}'],
  ['{"credentials":{"a":["}"]},"b":1}', '{"credentials":***,"b":1}'],
  ['{"body":"{\\"token\\":\\"a1\\",\\"b\\":1}"}', '{"body":"{\\"token\\":\\"***\\",\\"b\\":1}"}'],
  ["{ user: 'u', password: 'a 1' }", "{ user: 'u', password: '***' }"],
  ["{ password: \x1b[32m'a1'\x1b[39m }", "{ password: \x1b[32m'***'\x1b[39m }"],
  ["Map(1) { 'apiKey' => 'a1' }", "Map(1) { 'apiKey' => '***' }"],
  ['user: u\npassword: horse\nport: 1', 'user: u\npassword: ***\nport: 1'],
  ['the API key: a1', 'the API key: ***'],
  ['Authorization: Basic dTpw\nCookie: a=1; b=2', 'Authorization: ***\nCookie: ***'],
  ['sent Bearer a1b2c3d4e5', 'sent Bearer ***'],
  ['got eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln', 'got ***'],
  ['<db><password>a1</password></db>', '<db><password>***</password></db>'],
  ['<entry name="password" value="a1"/>', '<entry name="password" value="***"/>'],
  ['[{"name":"DB_PASSWORD","value":"a1"}]', '[{"name":"DB_PASSWORD","value":"***"}]'],
  ['${env:DB_PASSWORD:-a1}', '${env:DB_PASSWORD:-***}'],
  ['$[env:TOKEN;default=a1]', '$[env:TOKEN;default=***]'],
  [
    '-----BEGIN EC PRIVATE KEY-----\nMHcC\n-----END EC PRIVATE KEY-----',
    '-----BEGIN EC PRIVATE KEY-----***-----END EC PRIVATE KEY-----',
  ],
])('%j holds a secret, and is shown as %j', (text, shown) => {
  expect([holdsSecret(text), maskText(text), maskText(shown)]).toEqual([true, shown, shown]);
});

test.each([
  'Unexpected token: }',
  'Invalid password: it is too short',
  'Cannot read /etc/secret.txt: ENOENT',
  'at check (/app/token.js:12:5)',
  'max_tokens=512 token.ttl=60 cookie.secure=true',
  'Bearer authentication failed',
  '$[secret:db.txt]',
  'if (token == x)',
  'npm:shop@1.0.0',
  'https://repo.test:8443/shop@1.0.0',
])('%j holds none', (text) => {
  expect(maskText(text)).toBe(text);
});

test('data is masked by its names and its texts', () => {
  const data = { tokens: 512, pin: 1234, credentials: { a: 'b' }, list: ['token=a1'], hasPassword: true };
  expect(maskData(data, maskText)).toEqual({ ...data, pin: '***', credentials: '***', list: ['token=***'] });
});

// A search that backtracked would take hours here, and run into the time limit.
test.each([
  'a',
  'a:',
  '://',
  '://a:',
  'token=',
  'token:[',
  '"token":"',
  '<token>',
  '--token ',
  'eyJ',
  'Bearer a',
  ' =',
  '\\',
])('half a megabyte of %j is searched to its end', (piece) => {
  expect(maskText(`${piece.repeat(2 ** 19 / piece.length)}\n pwd=hunter2`)).not.toContain('hunter2');
});
