import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { addKnownKey, hostLabel, knownKeys } from '../../../bundles/ssh-client/known-hosts.ts';
import { lacks, temporaryFolder } from '../../support/programs.ts';
import { makeKey } from '../../support/ssh.ts';

describe.skipIf(lacks('ssh-keygen'))('known_hosts', () => {
  function prepare(content) {
    const folder = temporaryFolder();
    const { line } = makeKey(join(folder, 'key'));
    const path = join(folder, 'known_hosts');
    writeFileSync(path, content(line));
    return { path, line, key: Buffer.from(line.split(' ')[1], 'base64') };
  }

  test.each([
    ['db.test', 'DB.test', 22, 1],
    ['db.test', 'db.test', 8101, 0],
    ['web.test,[db.test]:8101', 'db.test', 8101, 1],
    ['*.test', 'db.test', 22, 1],
    ['d?.*t*', 'db.test', 22, 1],
    ['*.test,!db.*', 'db.test', 22, 0],
    ['db.test', 'db.test.other', 22, 0],
    ['#db.test,db.test', 'db.test', 22, 0],
    ['@cert-authority db.test', 'db.test', 22, 0],
    [`${'*a'.repeat(40)}b`, 'a'.repeat(200), 22, 0],
  ])('the hosts %s, for %s port %d, give %d keys', async (hosts, host, port, count) => {
    const { path } = prepare((line) => `${hosts} ${line}\n`);
    expect(await knownKeys(path, hostLabel(host, port))).toHaveLength(count);
  });

  test('hashed and revoked lines are read, with their places', async () => {
    const { path, key } = prepare((line) => `# note\n[db.test]:8101 ${line}\n@revoked * ${line}\n`);
    execFileSync('ssh-keygen', ['-H', '-f', path], { stdio: 'ignore' });
    expect(readFileSync(path, 'utf8')).not.toContain('db.test');
    expect(await knownKeys(path, '[db.test]:8101')).toEqual([
      { key, revoked: false, place: `${path}:2` },
      { key, revoked: true, place: `${path}:3` },
    ]);
  });

  test.each([
    ['no last newline', (text) => text],
    ['a byte order mark and CRLF', (text) => `\ufeff${text}\r\n`],
    ['UTF-16', (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le')],
  ])('a key is added to a file saved with %s', async (_, save) => {
    const { path, key } = prepare((line) => save(`old.test ${line}`));
    await addKnownKey(path, 'new.test', key);
    for (const host of ['old.test', 'new.test']) expect(await knownKeys(path, host)).toMatchObject([{ key }]);
  });

  test('OpenSSH finds what was added', async () => {
    const { path, key } = prepare(() => '');
    await addKnownKey(path, hostLabel('db.test', 8101), key);
    const found = execFileSync('ssh-keygen', ['-F', '[db.test]:8101', '-f', path], { encoding: 'utf8' });
    expect(found).toContain(`ssh-ed25519 ${key.toString('base64')}`);
  });
});
