import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { STATUS } from '../../bundles/sftp/protocol/wire.ts';
import { isTemporaryName } from '../../core/files/stamp.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { clientArgs, debrisIn, OPEN, rawSftp, rclone, remote, SUCCESS, scp, sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { converse, RESTART } from '../support/ssh.ts';

const container = await sharedContainer();
const debris = () => debrisIn(container.base);
const exists = (name) => existsSync(container.path(name));
/** Longer than the quiet after which a folder counts as finished. */
const PAST_THE_QUIET_MS = 3500;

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

  test('stays as it was when the user of sftp presses Ctrl-C', async () => {
    container.write({ 'etc/safe': 'old' });
    const local = temporaryFolder();
    writeFiles(local, { large: Buffer.alloc(20_000_000) });
    const client = converse('sftp', [...clientArgs(container), '-l', '8000', 'karaf@127.0.0.1']);
    client.type(`put ${local}/large /etc/safe\n`);
    await expect.poll(() => debris().some((name) => statSync(container.path(`etc/${name}`)).size > 0)).toBe(true);
    client.process.kill('SIGINT');
    await client.says('close remote: Failure');
    expect([container.read('etc/safe'), debris()]).toEqual(['old', []]);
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

/** A folder bundle of many files, which logs the versions of those that it finds. */
function folderBundle(name, version, parts = 1) {
  const files = Array.from({ length: parts }, (_, index) => `lib/part${index}.js`);
  return {
    'package.json': JSON.stringify({ name, version, main: 'index.js' }),
    'index.js': `const parts = [${files.map((file) => `require('./${file}')`)}];
      exports.start = ({ log }) => log.info('${name} ${version} runs with ' + [...new Set(parts)]);`,
    ...Object.fromEntries(files.map((file) => [file, `module.exports = '${version}';`])),
  };
}

/** Stands in for ssh, and holds back the request for the fourth part until it gets SIGUSR2. */
const STALLING_SSH = `#!${process.execPath}
const ssh = require('node:child_process').spawn('ssh', process.argv.slice(2), { stdio: ['pipe', 1, 2] });
ssh.on('exit', (status) => process.exit(status));
let parts = 0;
process.stdin.on('end', () => ssh.stdin.end()).on('data', (data) => {
  if (!/part\\d\\.js(?!')/.test(data) || ++parts !== 4) return ssh.stdin.write(data);
  process.once('SIGUSR2', () => ssh.stdin.write(data));
  console.error(process.pid + ' stalled');
});`;

const runsOf = (name) => container.log().match(RegExp(`${name} \\S+ runs with [\\d.,]+`, 'g')) ?? [];

describe.each([
  ['scp -r', 'modern', []],
  ['scp -O -r', 'legacy', ['-O']],
])('a folder bundle sent by %s', (_name, name, flags) => {
  /** Starts a copy, and waits until it has stalled between two files. */
  async function copyHalf(bundle, version) {
    const local = temporaryFolder();
    writeFiles(join(local, bundle), folderBundle(bundle, version, 6));
    const ssh = join(local, 'ssh.cjs');
    writeFileSync(ssh, STALLING_SSH, { mode: 0o755 });
    const args = [...clientArgs(container), ...flags, '-S', ssh, '-r', join(local, bundle), remote('/deploy/')];
    const client = converse('scp', args);
    await client.says('stalled');
    return { ...client, resume: () => process.kill(Number(/\d+/.exec(client.text())), 'SIGUSR2') };
  }

  test('is deployed once it is whole, however long the pause, and so is its update', async () => {
    const bundle = `${name}-paused`;
    const runs = [];
    for (const version of ['1.0.0', '2.0.0']) {
      const client = await copyHalf(bundle, version);
      if (runs.length > 0) await sleep(PAST_THE_QUIET_MS);
      expect(debris().length).toBeGreaterThan(2);
      expect(runsOf(bundle)).toEqual(runs);
      client.resume();
      expect(await client.exited).toBe(0);
      runs.push(`${bundle} ${version} runs with ${version}`);
      await expect.poll(() => runsOf(bundle)).toEqual(runs);
    }
    expect(container.log()).not.toMatch(RegExp(`ERROR.*${bundle}`, 'i'));
  });

  test('leaves nothing when the client is killed', async () => {
    (await copyHalf(`${name}-killed`, '1.0.0')).process.kill('SIGKILL');
    await expect.poll(() => exists(`deploy/${name}-killed`)).toBe(false);
    expect(debris()).toEqual([]);
  });
});

describe('a folder sent by a client that does not mark its end', () => {
  test('waits for the open files of all its connections, then for a quiet moment', async () => {
    const [first, second] = [await rawSftp(container), await rawSftp(container)];
    const { 'lib/part0.js': part, ...rest } = folderBundle('quiet', '1.0.0');
    for (const folder of ['/deploy/quiet', '/deploy/quiet/lib']) await first.must('mkdir', folder, 0);
    const handle = await second.open('/deploy/quiet/lib/part0.js');
    for (const [name, content] of Object.entries(rest)) {
      await first.put(`/deploy/quiet/${name}.partial`, content);
      await first.must('rename', `/deploy/quiet/${name}.partial`, `/deploy/quiet/${name}`);
    }
    expect(await second.ask('stat', '/deploy/quiet/index.js')).toMatchObject({ size: rest['index.js'].length });
    first.channel.end();
    expect(await first.exited).toBe(0);
    expect(readdirSync(container.path('deploy/quiet'))).toEqual(['lib']);
    await second.must('write', handle, 0n, part);
    await second.must('close', handle);
    await expect.poll(() => runsOf('quiet')).toEqual(['quiet 1.0.0 runs with 1.0.0']);
  });

  test('stays as it was when the connection drops inside a file', async () => {
    container.write({ 'deploy/dropped/a': 'old', 'deploy/dropped/b': 'old' });
    const session = await rawSftp(container);
    await session.put('/deploy/dropped/a', 'new');
    await session.open('/deploy/dropped/b');
    session.client.destroy();
    await expect.poll(debris).toEqual([]);
    expect([container.read('deploy/dropped/a'), container.read('deploy/dropped/b')]).toEqual(['old', 'old']);
  });

  test('can be filled under a hidden name and then renamed', async () => {
    const session = await rawSftp(container);
    await session.must('mkdir', '/deploy/.next', 0);
    await session.put('/deploy/.next/a', 'new');
    expect(await session.ask('rmdir', '/deploy/.next')).toMatchObject({ message: 'Directory not empty' });
    await session.must('rename', '/deploy/.next', '/deploy/renamed');
    expect(container.read('deploy/renamed/a')).toBe('new');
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
