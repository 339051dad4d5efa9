import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { encode, REQUEST, STATUS } from '../../bundles/sftp/protocol/wire.ts';
import { isTemporaryName } from '../../core/files/stamp.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { OPENSSH } from '../support/openssh.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { clientArgs, debrisIn, OPEN, rawSftp, rclone, remote, SUCCESS, scp, sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { converse, RESTART } from '../support/ssh.ts';

const container = await sharedContainer();
const debris = () => debrisIn(container.base);
const exists = (name) => existsSync(container.path(name));

describe('a file', () => {
  test.each(['deploy', 'etc', 'system'])('in %s/ changes at the close, and keeps its mode', async (folder) => {
    const name = `${folder}/whole.txt`;
    container.write({ [name]: 'old' });
    chmodSync(container.path(name), 0o640);
    const session = await rawSftp(container);
    const handle = await session.open(name);
    await session.must('write', handle, 0n, 'new text');
    await session.must('extended', 'fsync@openssh.com', handle);
    expect(container.read(name)).toBe('old');
    expect(debris().map(isTemporaryName)).toEqual([true]);
    await session.must('close', handle);
    expect([container.read(name), statSync(container.path(name)).mode & 0o777]).toEqual(['new text', 0o640]);
    expect(debris()).toEqual([]);
  });

  test('in flight is there for its own session, and for no other', async () => {
    const [session, other] = [await rawSftp(container), await rawSftp(container)];
    const listing = async (client) =>
      String((await client.must('readdir', (await client.must('opendir', '/etc')).data)).body);
    const handle = await session.open('/etc/flying');
    await session.must('write', handle, 0n, '0123456789');
    await session.must('setstat', '/etc/flying', 1 | 4 | 8, 6n, 0o600, 1000, 2000);
    expect(await session.ask('stat', '/etc/flying')).toEqual({ size: 6, mode: 0o100600 });
    expect(await session.ask('fstat', handle)).toEqual({ size: 6, mode: 0o100600 });
    expect(String((await session.must('read', await session.open('/etc/flying', OPEN.read), 0n, 99)).data)).toBe(
      '012345',
    );
    expect(await listing(session)).toContain('flying');
    expect(await listing(other)).not.toMatch(/flying|cruet-upload/);
    expect(await other.ask('stat', '/etc/flying')).toMatchObject({ status: STATUS.noSuchFile });
    expect(await other.ask('remove', `/etc/${debris()[0]}`)).toMatchObject({ status: STATUS.denied });
    await session.must('rename', '/etc/flying', '/etc/landed');
    await session.must('close', handle);
    expect(statSync(container.path('etc/landed'))).toMatchObject({ size: 6, mode: 0o100600, mtimeMs: 2_000_000 });
    expect(exists('etc/flying')).toBe(false);
  });

  test('that is removed in flight stays removed, and one that is only opened stays untouched', async () => {
    container.write({ 'etc/kept': 'kept' });
    const { ino } = statSync(container.path('etc/kept'));
    const session = await rawSftp(container);
    const handles = [await session.open('/etc/regretted'), await session.open('/etc/kept', OPEN.read | OPEN.write)];
    await session.must('remove', '/etc/regretted');
    for (const handle of handles) await session.must('close', handle);
    expect([exists('etc/regretted'), statSync(container.path('etc/kept')).ino, debris()]).toEqual([false, ino, []]);
  });

  test('written by two sessions at once is the whole of one', async () => {
    const [first, second] = [await rawSftp(container), await rawSftp(container)];
    const handle = await first.open('/etc/contested');
    const exclusive = await first.open('/etc/claimed', OPEN.write | OPEN.create | OPEN.exclusive);
    await first.must('write', handle, 0n, 'first');
    for (const name of ['/etc/contested', '/etc/claimed']) await second.put(name, 'the second');
    await first.must('close', handle);
    expect(await first.ask('close', exclusive)).toMatchObject({ message: 'File already exists' });
    expect([container.read('etc/contested'), container.read('etc/claimed')]).toEqual(['first', 'the second']);
  });

  test.each([
    ['the connection drops', (session) => session.client.destroy()],
    ['the input ends', (session) => session.channel.end()],
    ['the bundle restarts', () => container.exec('bundle:restart -f sftp')],
  ])('stays as it was when %s', async (_name, interrupt) => {
    container.write({ 'etc/safe': 'old' });
    const session = await rawSftp(container);
    await session.must('write', await session.open('/etc/safe', OPEN.append), 0n, 'half');
    await interrupt(session);
    await expect.poll(debris).toEqual([]);
    expect(container.read('etc/safe')).toBe('old');
  });

  test.each([
    ['is cut short', 'C0644 10 safe\nhalf'],
    ['is disowned by the sender', 'C0644 4 safe\n\0\0\0\0\x01scp: read error\n'],
  ])('stays as it was when legacy SCP %s', async (_name, input) => {
    container.write({ 'etc/safe': 'old' });
    expect(await container.ssh('scp -t /etc', { input })).toMatchObject({ status: 1 });
    expect([container.read('etc/safe'), debris()]).toEqual(['old', []]);
    expect(container.read('data/security/audit.log')).toMatch(/scp write \/etc\/safe \(\d bytes\)" failure=/);
  });

  test('that is closed takes effect, though its client leaves without waiting for the answers', async () => {
    const session = await rawSftp(container);
    const handle = await session.open('/etc/hasty');
    for (let at = 0; at < 100; at++) session.send('write', handle, BigInt(at), 'x');
    await promisify(session.channel.write.bind(session.channel))(encode(REQUEST.close, [0, handle]));
    session.channel.close();
    session.client.end();
    await expect.poll(() => exists('etc/hasty') && container.read('etc/hasty')).toBe('x'.repeat(100));
  });

  describe.each(OPENSSH)('sent by $version', ({ program }) => {
    test('takes effect when it is a whole number of writes long', async () => {
      const session = await rawSftp(container);
      const writeSize = Number((await session.must('extended', 'limits@openssh.com')).body.readBigUInt64BE(16));
      const local = temporaryFolder();
      for (const [size, flags] of [
        [0, []],
        [writeSize, []],
        [2 * writeSize, []],
        [32_768, ['-B', '32768']],
      ]) {
        writeFiles(local, { even: Buffer.alloc(size, 'x') });
        const how = { cwd: local, flags, program: program('sftp') };
        expect(await sftp(container, ['put even /etc/'], how)).toMatchObject(SUCCESS);
        expect(container.read('etc/even')).toHaveLength(size);
      }
    });

    /** Interrupts a slow upload over etc/safe. */
    async function pressCtrlC(name, args, command = '') {
      container.write({ 'etc/safe': 'old' });
      const large = join(temporaryFolder(), 'large');
      writeFileSync(large, Buffer.alloc(20_000_000, 'x'));
      const client = converse(program(name), [...clientArgs(container), '-l', '8000', ...args(large)]);
      client.type(command && `${command} ${large} /etc/safe\n`);
      await expect.poll(() => debris().some((each) => statSync(container.path(`etc/${each}`)).size > 3)).toBe(true);
      client.process.kill('SIGINT');
      await expect.poll(debris).toEqual([]);
      return { client, large };
    }

    test.each([[[]], [['-O']]])('stays as it was at Ctrl-C in scp %j', async (flags) => {
      await pressCtrlC('scp', (large) => [...flags, large, remote('/etc/safe')]);
      expect(container.read('etc/safe')).toBe('old');
    });

    test('is the part that had arrived at Ctrl-C in sftp, which closes it, and reput sends the rest', async () => {
      const { client, large } = await pressCtrlC('sftp', () => ['-b', '-', 'karaf@127.0.0.1'], 'put');
      client.process.stdin.end();
      expect(await client.exited).toBe(0);
      expect(container.read('etc/safe')).toMatch(/^x+$/);
      expect(container.read('etc/safe').length).toBeLessThan(20_000_000);
      expect(await sftp(container, [`reput ${large} /etc/safe`], { program: program('sftp') })).toMatchObject(SUCCESS);
      expect(container.read('etc/safe') === 'x'.repeat(20_000_000)).toBe(true);
    });
  });

  test('outside those folders keeps what arrived, for resuming', async () => {
    const session = await rawSftp(container);
    await session.must('write', await session.open('/partial'), 0n, 'half');
    session.channel.end();
    await session.exited;
    expect(container.read('partial')).toBe('half');
  });

  test('arrives through restarts of the other bundles, and a change of the rules', async () => {
    const session = await rawSftp(container);
    const handle = await session.open('/etc/patient');
    await session.put('/etc/cruet.sftp.cfg', 'read.manager = /system\n');
    const restarts = [RESTART, 'bundle:restart -f security', 'bundle:restart -f config-admin'];
    for (const command of restarts) {
      await container.exec(command);
      await session.must('write', handle, BigInt(restarts.indexOf(command)), 'x');
    }
    await session.must('close', handle);
    expect(container.read('etc/patient')).toBe('xxx');
    expect(await sftp(container, ['ls /system'], { user: 'manager' })).toMatchObject(SUCCESS);
  });

  test('leaves nothing behind once a killed container has started again', async () => {
    const killed = await startContainer({ files: { 'etc/safe': 'old' } });
    const session = await rawSftp(killed);
    await session.must('mkdir', '/deploy/half', 0);
    await session.must('mkdir', '/deploy/half/lib', 0);
    for (const path of ['/etc/safe', '/deploy/half/lib/a.js'])
      await session.must('write', await session.open(path), 0n, 'x');
    await killed.stop('SIGKILL');
    expect(debrisIn(killed.base)).not.toEqual([]);
    await killed.start();
    await expect.poll(() => debrisIn(killed.base)).toEqual([]);
    expect([killed.read('etc/safe'), existsSync(killed.path('deploy/half'))]).toEqual(['old', false]);
  });
});

const canMount = spawnSync('unshare', ['-Urm', 'mount', '-t', 'tmpfs', 'tmpfs', '/tmp']).status === 0;
if (!canMount) console.warn('Skipping the test of a full disk: this system lets no process mount a tmpfs of its own');

test.skipIf(!canMount)('a full disk leaves the old files, and each client says so', async () => {
  // The container gets a mount namespace of its own, in which deploy/ is a disk of 1 MiB.
  const local = temporaryFolder();
  const node = join(local, 'node');
  const script = `mount -t tmpfs -o size=1m tmpfs "$KARAF_BASE/deploy" && exec "${process.execPath}" "$@"`;
  writeFileSync(node, `#!/bin/sh\nexec unshare -Urm sh -c '${script}' node "$@"\n`, { mode: 0o755 });
  const full = await prepareContainer({ node });
  mkdirSync(full.path('deploy'));
  await full.start();
  const deploy = `/proc/${full.process.pid}/root${full.path('deploy')}`;
  writeFiles(deploy, { file: 'old', 'folder/a': 'old' });
  const before = readdirSync(deploy, { recursive: true }).sort();
  const tooBig = Buffer.alloc(3_000_000, 'x');
  writeFiles(local, { file: tooBig, 'folder/a': 'new', 'folder/sub/b': tooBig, 'folder/c': 'new' });

  for (const upload of [
    ...(lacks('rclone') ? [] : [() => rclone(full, ['copyto', 'file', ':sftp:/deploy/file'], local)]),
    () => sftp(full, ['put file /deploy/'], { cwd: local }),
    () => sftp(full, ['reput file /deploy/file'], { cwd: local }),
    ...[[], ['-O']].flatMap((flags) =>
      ['file', 'folder'].map((name) => () => scp(full, [...flags, '-r', name, remote('/deploy/')], local)),
    ),
  ]) {
    expect(await upload()).toMatchObject({ status: 1, stderr: expect.stringContaining('No space left on device') });
    await expect.poll(() => readdirSync(deploy, { recursive: true }).sort()).toEqual(before);
    expect(await full.exec('cat deploy/file deploy/folder/a')).toMatch(/^old\n?old\n?$/);
  }
});

test.skipIf(!canMount)('a file that is mounted is written in place', async () => {
  const local = temporaryFolder();
  const node = join(local, 'node');
  const script = `mount --bind ${local}/outside "$KARAF_BASE/etc/mounted" && exec "${process.execPath}" "$@"`;
  writeFileSync(node, `#!/bin/sh\nexec unshare -Urm sh -c '${script}' node "$@"\n`, { mode: 0o755 });
  writeFiles(local, { outside: 'the old text' });
  const mounted = await startContainer({ node, files: { 'etc/mounted': '' } });
  await (await rawSftp(mounted)).put('/etc/mounted', 'new');
  expect([readFileSync(join(local, 'outside'), 'utf8'), debrisIn(mounted.base)]).toEqual(['new', []]);
});
