import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { STATUS } from '../../bundles/sftp/protocol/wire.ts';
import { needs, temporaryFolder } from '../support/programs.ts';
import { debrisIn, expectAll, OPEN, REPLACE, rawSftp, remote, scp, sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { configure, connectWithLibrary } from '../support/ssh.ts';

const container = await sharedContainer({ files: { 'files/plain': 'plain' } });

describe('caps', () => {
  test('128 handles a session and 1,024 a user, which others do not feel', async () => {
    const connection = await connectWithLibrary(container, { username: 'viewer' });
    const sessions = [];
    const openLog = ['open', '/data/log/karaf.log', OPEN.read, 0];
    for (let count = 0; count < 8; count++) {
      const session = await rawSftp(container, 'viewer', connection);
      sessions.push(session);
      for (let handles = 0; handles < 128; handles++) await session.must(...openLog);
      expect((await session.ask('opendir', '/')).message).toContain('a session may have 128, and a user 1024');
    }
    const another = await rawSftp(container, 'viewer');
    expect(await another.ask(...openLog)).toMatchObject({ status: STATUS.failure });
    expect(await (await rawSftp(container)).ask(...openLog)).toHaveProperty('data');
    sessions[0].channel.close();
    await expect.poll(() => another.ask(...openLog)).toHaveProperty('data');
  });

  test('a read is cut to 255 KiB, and a packet over 256 KiB ends the session', async () => {
    container.write({ 'files/megabyte': Buffer.alloc(2 ** 20) });
    const session = await rawSftp(container);
    const { body } = await session.must('extended', 'limits@openssh.com');
    expect([0, 8, 16, 24].map((at) => Number(body.readBigUInt64BE(at)))).toEqual([262_144, 261_120, 261_120, 128]);
    const handle = await session.open('/files/megabyte', OPEN.read);
    expect((await session.must('read', handle, 0n, 2 ** 32 - 1)).data).toHaveLength(261_120);
    session.channel.write(Buffer.of(0, 4, 0, 1));
    expect(await session.exited).toBe(1);
  });

  test('a bad request gets its status, and the session goes on', async () => {
    const session = await rawSftp(container);
    await expectAll(
      session,
      [
        ['open', '/files/plain'],
        ['stat', 'a/'.repeat(3000)],
      ],
      { status: STATUS.badMessage },
    );
    await expectAll(session, [[99], ['extended', 'constructor']], { status: STATUS.unsupported });
    const failures = [
      ['close', 'none'],
      ['stat', 'a\0b'],
      ['mkdir', Buffer.of(0xe9), 0],
      ['rename', '/files/plain', '/files/megabyte'],
      ['open', '/files/plain', REPLACE | OPEN.exclusive, 0],
    ];
    await expectAll(session, failures, { status: STATUS.failure });
    expect((await session.ask('stat', '/absent')).message).toBe('No such file or directory');
    session.channel.end();
    expect(await session.exited).toBe(0);
  });

  test('a client that stops reading is served no further, while others are', async () => {
    const session = await rawSftp(container);
    const handle = await session.open('/files/megabyte', OPEN.read);
    const READS = 400;
    for (let count = 0; count < READS; count++) session.send('read', handle, 0n, 261_120);
    session.send('mkdir', '/files/after-the-reads', 0);
    for (let count = 0; count < 5; count++) expect(await container.exec('echo alive')).toBe('alive\n');
    expect(await sftp(container, ['get /files/megabyte /dev/null'])).toMatchObject({ status: 0 });
    expect(existsSync(container.path('files/after-the-reads'))).toBe(false);
    for (let count = 0; count < READS; count++) expect((await session.receive()).data).toHaveLength(261_120);
    expect(await session.receive()).toMatchObject({ status: STATUS.ok });
  });
});

test.each([
  ['sftpEnabled = false', () => configure(container, { sftpEnabled: false }), () => configure(container)],
  ['stopping the bundle', () => container.exec('bundle:stop -f sftp'), () => container.exec('bundle:start -f sftp')],
])('%s turns off both, and leaves commands', async (_name, turnOff, turnOn) => {
  needs('scp');
  const fetch = async (...flags) => (await scp(container, [...flags, remote('/lock'), '.'], temporaryFolder())).status;
  const session = await rawSftp(container);
  await session.open('/etc/unfinished');
  await turnOff();
  expect(await session.exited).toBe(1);
  expect([await fetch(), await fetch('-O'), (await container.ssh('mkdir -p /made')).status]).not.toContain(0);
  expect(await container.exec('echo still here')).toBe('still here\n');
  expect(debrisIn(container.base)).toEqual([]);
  await turnOn();
  await expect.poll(fetch).toBe(0);
  expect(await fetch('-O')).toBe(0);
  expect(container.log()).not.toMatch(/(WARN|ERROR).*cruet\.sftp/i);
});
