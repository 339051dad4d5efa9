import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { expect } from 'vitest';
import { OPEN, rawSftp } from '../../support/sftp.ts';
import { long, times } from './trial.ts';

async function holdOpen(container, count, user = 'karaf') {
  const session = await rawSftp(container, user);
  const open = () => session.ask('open', '/data/log/karaf.log', OPEN.read, 0);
  for (let n = 0; n < count; n++) expect(await open()).toHaveProperty('data');
  return open;
}

export const FILES = {
  async 'An SFTP packet'(limit, { container }) {
    const { channel, exited } = await rawSftp(container);
    const packet = Buffer.alloc(4 + limit + 1);
    packet.writeUInt32BE(limit + 1);
    channel.on('error', () => {}).write(packet);
    expect(await exited).toBeGreaterThan(0);
  },
  async 'One read'(limit, { container, sparse }) {
    sparse('system/wide', 2 * limit);
    const { open, must } = await rawSftp(container);
    expect((await must('read', await open('/system/wide', OPEN.read), 0n, limit + 1)).data).toHaveLength(limit);
  },
  async 'Open files and folders of a session'(limit, { container }) {
    const open = await holdOpen(container, limit);
    expect((await open()).message).toContain(`a session may have ${limit}`);
  },
  async 'Open files and folders of a user'(limit, { container }) {
    await Promise.all(times(limit / 128, () => holdOpen(container, 128, 'viewer')));
    const open = await holdOpen(container, 0, 'viewer');
    expect((await open()).message).toContain(`a user ${limit}`);
  },
  async 'A path'(limit, { container }) {
    const { ask } = await rawSftp(container);
    expect((await ask('stat', `${'/a'.repeat(limit / 2)}a`)).message).toContain(`at most ${limit} bytes`);
  },
  async 'Symbolic links in a path'(limit, { container }) {
    container.write({ 'system/link0': '' });
    for (let n = 0; n <= limit; n++) symlinkSync(`link${n}`, container.path(`system/link${n + 1}`));
    const { ask } = await rawSftp(container);
    expect(await ask('stat', `/system/link${limit}`)).toHaveProperty('size');
    expect((await ask('stat', `/system/link${limit + 1}`)).message).toContain('Too many levels');
  },
  'Files in one folder upload to `deploy/`': long(async (limit, { container, refuses }) => {
    const files = times(limit + 1, (n) => `C0644 0 ${n}\n\0`).join('');
    await refuses('scp -r -t /deploy', `may have ${limit} files`, `D0755 0 many\n${files}E\n`);
    expect(existsSync(container.path('deploy/many/0'))).toBe(false);
  }),
  'A control line of legacy SCP': (limit, { refuses }) =>
    refuses('scp -t /system', `at most ${limit} bytes`, `${'C0644 0 '.padEnd(limit + 1, 'a')}\n`),
  'Nested folders in legacy SCP': (limit, { refuses }) =>
    refuses('scp -r -t /system', `nested ${limit} deep`, 'D0755 0 d\n'.repeat(limit + 1)),
  'Matches of a wildcard in legacy SCP': long((limit, { container, refuses }) => {
    for (let n = 0; n <= limit; n++) mkdirSync(container.path(`system/crowd/${n}`), { recursive: true });
    return refuses('scp -f /system/crowd/*', `may match ${limit} files`, '\0');
  }),
};
