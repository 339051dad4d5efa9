import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { LocalContainer } from '../../../bundles/ssh-client/local-container.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';
import { SHELL_CFG } from '../../support/ssh.ts';

const RECORD = 'data/storage/org.apache.karaf.shell.ssh/endpoint.json';

afterEach(() => vi.unstubAllEnvs());

function containerWith(files, properties = {}) {
  const base = temporaryFolder();
  writeFiles(base, files);
  const paths = { base, etc: join(base, 'etc'), data: join(base, 'data') };
  return new LocalContainer({ paths, properties: new Map(Object.entries(properties)) });
}

test.each([
  ['', {}, '127.0.0.1', 8101],
  ['sshHost = 0.0.0.0\nsshPort = ${p:-8102}', {}, '127.0.0.1', 8102],
  ['sshHost = ::\nsshPort = ${p:-8102}', { p: '8103' }, '::1', 8103],
  ['\ufeffsshPort = 8104 \r\nsshHost = 127.0.0.2', {}, '127.0.0.2', 8104],
  ['sshPort = 8102', { 'org.apache.karaf.shell.sshPort': '8105' }, '127.0.0.1', 8105],
  ['sshPort = 8102', { 'org.apache.karaf.shell.sshPort': 'abc' }, '127.0.0.1', 8102],
  ['sshPort = 8102', { 'org.apache.karaf.shell.sshPort': '' }, '127.0.0.1', 8102],
  ['sshPort = $[env:CRUET_TEST_UNSET;default=8106]', {}, '127.0.0.1', 8106],
])('the settings %j with the properties %j give %s:%d', async (text, properties, host, port) => {
  expect(await containerWith({ [SHELL_CFG]: text }, properties).address()).toMatchObject({ host, port });
});

test('the environment overrides the file, and the record overrides both', async () => {
  vi.stubEnv('ORG_APACHE_KARAF_SHELL_SSHPORT', '8107');
  const files = { [SHELL_CFG]: 'sshPort = 8102' };
  expect((await containerWith(files).address()).port).toBe(8107);
  const record = { version: 1, host: '0.0.0.0', port: 8108, hostKeys: [] };
  expect((await containerWith({ ...files, [RECORD]: record }).address()).port).toBe(8108);
  expect((await containerWith({ ...files, [RECORD]: '{"ver' }).address()).port).toBe(8107);
  await expect(containerWith({ [RECORD]: { version: 2 } }).address()).rejects.toThrow('written by a newer Cruet');
});

test('a port that is no number is named', async () => {
  await expect(containerWith({ [SHELL_CFG]: 'sshPort = abc' }).address()).rejects.toThrow(
    'sshPort = abc is not a port',
  );
});

test('the first real user is taken, from the passwords or else the keys', async () => {
  const group = '# users\n_g_\\:admingroup = group,admin\n';
  const keys = { 'etc/keys.properties': `${group}kim = AAAA,admin\n` };
  expect(await containerWith({ ...keys, 'etc/users.properties': `${group}zoe = x,\nal = y` }).firstUser()).toBe('zoe');
  expect(await containerWith({ ...keys, 'etc/users.properties': group }).firstUser()).toBe('kim');
  for (const files of [{}, { 'etc/users.properties': '' }]) {
    await expect(containerWith(files).firstUser()).rejects.toThrow(/No user is defined in .*users.properties.*-u/);
  }
});
