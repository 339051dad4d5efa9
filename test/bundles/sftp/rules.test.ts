import { PropertiesFile } from 'cruet/files';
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

test('sound rules have no problem', () => {
  expect(rules.problems).toEqual([]);
  expect(new Rules({ 'read.Domain Users': '/my reports, /a#1', 'read.viewer': [] }).problems).toEqual([]);
});

test.each([
  'deny.ops = /etc # the keys',
  'deny.ops = /data /etc',
  'deny.ops = /data; /etc',
  'deny.ops = "/etc"',
  'deny.ops = /etc/*',
  'deny.ops = \\\\etc',
  'deny.ops = ~/etc',
  'deny.ops = /srv/base/etc',
  'deny.ops = /link',
  'Deny.ops = /etc',
  'dney.ops = /etc',
  'deny.Ops = /etc',
  'deny.opps = /etc',
  'deny ops = /etc',
  'deny:ops = /etc',
  'deny_ops = /etc',
  'ops.deny = /etc',
  'deny.ops, other = /etc',
  'deny = /etc',
  'write.ops = /reports # was: /deploy, /etc',
  'write.ops = /reports/..',
  'write.other = /reports, \\\ndeny.ops = /etc',
])('the slip in %j leaves its role no files', (line) => {
  const file = PropertiesFile.parse(`write.admin = /\nread.ops = /\n${line}`, 'rules');
  const check = (path) => ({ '/srv/base/etc': 'host path', '/link': 'link' })[path] ?? 'found';
  const slipped = new Rules(Object.fromEntries(file.entries()), check);
  expect([slipped.levelAt(['ops'], '/etc/a'), slipped.levelAt(['admin'], '/etc')]).toEqual([LEVEL.deny, LEVEL.write]);
  expect(slipped.problems.map(({ key }) => file.lineOf(key))).toEqual([3]);
});

test('a denial that can have no effect is reported', () => {
  const idle = new Rules({ 'read.viewer': '/', 'deny.manager': '/etc', 'deny.viewer': '/ect' }, (path) =>
    path === '/ect' ? 'missing' : 'found',
  );
  expect(idle.problems.map(({ message }) => message)).toEqual([
    expect.stringContaining('/ect, which does not exist'),
    expect.stringContaining('deny.manager has no effect'),
  ]);
});

test('a newer format lets in admins only', () => {
  const newer = new Rules({ format: 2, 'read.viewer': '/' });
  expect([newer.levelAt(['viewer'], '/'), newer.levelAt(['admin'], '/')]).toEqual([LEVEL.deny, LEVEL.write]);
  expect(newer.problems).toEqual([{ key: 'format', message: expect.stringContaining('newer Cruet') }]);
});
