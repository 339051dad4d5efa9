import { expect, test } from 'vitest';
import { LEVEL, Rules } from '../../../bundles/sftp/files/rules.ts';

const rules = new Rules({
  'write.admin': ['/'],
  'write.deployer': 'deploy/, /system',
  'read.deployer': '/, /system/cruet, /tie',
  'deny.deployer': '/etc, /tie',
});

test.each([
  ['deployer', '/deploy/a.ts', 'write'],
  ['deployer', '/deployment', 'read'],
  ['deployer', '/system/cruet/a', 'read'],
  ['deployer', '/etc/users.properties', 'deny'],
  ['deployer', '/tie', 'deny'],
  ['deployer,admin', '/etc', 'write'],
  ['other', '/', 'deny'],
])('%s at %s gets %s', (roles, path, level) => {
  expect(rules.levelAt(roles.split(','), path)).toBe(LEVEL[level]);
});

test('a mistake is reported', () => {
  expect(rules.problems).toEqual([]);
  expect(new Rules({ 'wirte.ops': '/', 'read.ops': '/etc/*.cfg' }).problems).toEqual([
    expect.stringContaining('wirte.ops is ignored'),
    expect.stringContaining('read.ops holds a *'),
  ]);
});

test('a newer format lets in admins only', () => {
  const newer = new Rules({ format: 2, 'read.viewer': '/' });
  expect([newer.levelAt(['viewer'], '/'), newer.levelAt(['admin'], '/')]).toEqual([LEVEL.deny, LEVEL.write]);
  expect(newer.problems).toEqual([expect.stringContaining('newer Cruet')]);
});
