import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { create as createTarball } from 'tar';
import { describe, expect, onTestFinished, test } from 'vitest';
import { STATUS } from '../../bundles/sftp/protocol/wire.ts';
import { startContainer } from '../support/container.ts';
import { OPENSSH } from '../support/openssh.ts';
import { lacks, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { clientArgs, contentsOf, debrisIn, REPLACE, rawSftp, remote, SUCCESS, scp, sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { connectWithLibrary, converse } from '../support/ssh.ts';

const container = await sharedContainer();
const debris = () => debrisIn(container.base);
const exists = (name) => existsSync(container.path(name));
const textOf = (name) => exists(name) && container.read(name);
/** Longer than the quiet after which a folder counts as finished. */
const PAST_THE_QUIET_MS = 3500;
let folders = 0;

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
process.on('SIGINT', () => ssh.kill('SIGINT'));
let parts = 0;
process.stdin.on('end', () => ssh.stdin.end()).on('data', (data) => {
  if (!/part\\d\\.js(?!')/.test(data) || ++parts !== 4) return ssh.stdin.write(data);
  process.once('SIGUSR2', () => ssh.stdin.write(data));
  console.error(process.pid + ' stalled');
});`;

const runsOf = (name) => container.log().match(RegExp(`${name} \\S+ runs with [\\d.,]+`, 'g')) ?? [];

describe.each(OPENSSH)('with $version', ({ program }) => {
  test.each([
    ['scp -r', (name, cwd) => scp(container, ['-r', name, remote('/deploy/')], cwd, program('scp'))],
    ['scp -rp', (name, cwd) => scp(container, ['-rp', name, remote('/deploy')], cwd, program('scp'))],
    ['scp -O -r', (name, cwd) => scp(container, ['-Or', name, remote('/deploy/')], cwd, program('scp'))],
    ['put -r', (name, cwd) => sftp(container, [`put -r ${name} /deploy/`], { cwd, program: program('sftp') })],
  ])('a folder is there when %s has ended, the second time too', async (_, send) => {
    const [name, local] = [`twice${++folders}`, temporaryFolder()];
    for (const text of ['the first', 'next']) {
      writeFiles(join(local, name), { a: text, 'lib/b': text });
      expect(await send(name, local)).toMatchObject(SUCCESS);
      expect([contentsOf(container.path(`deploy/${name}`)), debris()]).toEqual([contentsOf(join(local, name)), []]);
    }
  });

  describe.each([[[]], [['-O']]])('a folder bundle sent by scp -r %j', (flags) => {
    /** Starts a copy, and waits until it has stalled between two files. */
    async function copyHalf(bundle, version) {
      const local = temporaryFolder();
      writeFiles(join(local, bundle), folderBundle(bundle, version, 6));
      const ssh = join(local, 'ssh.cjs');
      writeFileSync(ssh, STALLING_SSH.replace("'ssh'", `'${program('ssh')}'`), { mode: 0o755 });
      const args = [...clientArgs(container), ...flags, '-S', ssh, '-r', join(local, bundle), remote('/deploy/')];
      const client = converse(program('scp'), args);
      await client.says('stalled');
      return { ...client, resume: () => process.kill(Number(/\d+/.exec(client.text())), 'SIGUSR2') };
    }

    test('is deployed once it is whole, however long the pause, and so is its update', async () => {
      const bundle = `paused${++folders}`;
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

    test('leaves nothing at Ctrl-C between two files', async () => {
      const bundle = `interrupted${++folders}`;
      (await copyHalf(bundle, '1.0.0')).process.kill('SIGINT');
      await expect.poll(() => [exists(`deploy/${bundle}`), debris()]).toEqual([false, []]);
    });
  });

  test('what sftp has reported as sent is kept when its terminal is closed', async () => {
    const [name, local] = [`hangup${++folders}`, temporaryFolder()];
    writeFiles(join(local, name), { a: 'sent' });
    const client = converse(program('sftp'), [...clientArgs(container), 'karaf@127.0.0.1']);
    client.type(`put -r ${local}/${name} /deploy/\n!echo "do"ne\n`);
    await client.says('done');
    client.process.kill('SIGHUP');
    await expect.poll(() => textOf(`deploy/${name}/a`)).toBe('sent');
  });
});

test('a .tgz that is cut short and closed leaves the running version alone', async () => {
  const session = await rawSftp(container);
  const packed = async (version) => {
    const local = temporaryFolder();
    writeFiles(join(local, 'package'), { ...folderBundle('packed', version), 'z.bin': randomBytes(100_000) });
    return buffer(createTarball({ cwd: local, gzip: true }, ['package']));
  };
  await session.put('/deploy/packed.tgz', await packed('1.0.0'));
  await expect.poll(() => runsOf('packed')).toHaveLength(1);
  const next = await packed('2.0.0');
  for (const length of [0, 50_000]) {
    const logged = container.log().length;
    await session.put('/deploy/packed.tgz', next.subarray(0, length));
    await expect.poll(() => container.log().slice(logged)).toMatch(/(WARN|ERROR).*packed/);
    expect(await container.bundle('packed')).toMatchObject({ version: '1.0.0', state: 'Active' });
  }
});

describe('a folder whose every request succeeded is kept', () => {
  test.each([
    ['ends its session', (_client, files) => files.end()],
    ['disconnects', (client) => client.end()],
    ['exits', (client) => client.destroy()],
  ])('when a program with ssh2 %s', async (_, leave) => {
    const folder = `/deploy/library${++folders}`;
    const client = await connectWithLibrary(container);
    const files = await promisify(client.sftp.bind(client))();
    const call = (method, ...args) => promisify(files[method].bind(files))(...args);
    await call('mkdir', await call('realpath', folder), { mode: 0o755 });
    await call('writeFile', `${folder}/a`, 'sent');
    leave(client, files);
    await expect.poll(() => [textOf(`${folder}/a`), debris()]).toEqual(['sent', []]);
  });

  test.skipIf(lacks('/usr/bin/python3'))('when paramiko closes its socket', async () => {
    const script = `
import paramiko
with paramiko.Transport(('127.0.0.1', ${container.port})) as transport:
    transport.connect(username='karaf', password='karaf-secret')
    files = paramiko.SFTPClient.from_transport(transport)
    files.mkdir('/deploy/python')
    with files.open('/deploy/python/a', 'w') as file: file.write('sent')`;
    expect(await run('/usr/bin/python3', ['-W', 'ignore', '-c', script])).toMatchObject(SUCCESS);
    await expect.poll(() => textOf('deploy/python/a')).toBe('sent');
  });

  test('when another session of the user fails in the same folder', async () => {
    container.write({ 'deploy/shared/c': 'old' });
    const [left, staying, failing] = [await rawSftp(container), await rawSftp(container), await rawSftp(container)];
    await failing.put('/deploy/shared/c', 'new');
    await failing.open('/deploy/shared/d');
    await left.put('/deploy/shared/a', 'left');
    await staying.put('/deploy/shared/b', 'staying');
    left.channel.end();
    expect([await left.exited, textOf('deploy/shared/a')]).toEqual([0, 'left']);
    failing.client.destroy();
    await expect.poll(() => textOf('deploy/shared/b')).toBe('staying');
    expect([textOf('deploy/shared/c'), exists('deploy/shared/d'), debris()]).toEqual(['old', false, []]);
  });

  test('when the bundle restarts', async () => {
    const session = await rawSftp(container);
    await session.must('mkdir', '/deploy/restarted', 0);
    await session.put('/deploy/restarted/a', 'sent');
    await container.exec('bundle:restart -f sftp');
    expect([textOf('deploy/restarted/a'), debris()]).toEqual(['sent', []]);
  });

  test('when the container is killed, unless a file was open or has been changed since', async () => {
    const names = ['whole', 'open', 'edited'];
    const killed = await startContainer({
      files: Object.fromEntries(names.map((name) => [`deploy/${name}/a`, 'old'])),
    });
    const [session, other] = [await rawSftp(killed), await rawSftp(killed)];
    await other.open('/deploy/open/b');
    for (const name of names) await (name === 'open' ? other : session).put(`/deploy/${name}/a.partial`, 'sent');
    for (const name of names) {
      await session.must('extended', 'posix-rename@openssh.com', `/deploy/${name}/a.partial`, `/deploy/${name}/a`);
    }
    await killed.stop('SIGKILL');
    // File times move in steps of a few milliseconds.
    const changedAt = (name) => statSync(killed.path(`deploy/${name}`)).ctimeMs;
    const killedAt = Math.max(...debrisIn(killed.base).map(changedAt));
    await expect
      .poll(() => killed.write({ 'deploy/edited/a': 'by hand' }) ?? changedAt('edited/a'))
      .toBeGreaterThan(killedAt);
    await killed.start();
    await expect.poll(() => debrisIn(killed.base)).toEqual([]);
    expect(names.map((name) => killed.read(`deploy/${name}/a`))).toEqual(['sent', 'old', 'by hand']);
    expect(readdirSync(killed.path('deploy/whole'))).toEqual(['a']);
  });

  const isRoot = process.getuid() === 0;
  test.skipIf(isRoot && lacks('setpriv'))('when it is read-only, to an account that must respect that', async () => {
    const local = temporaryFolder();
    const limited = isRoot ? 'setpriv --bounding-set=-dac_override' : '';
    writeFileSync(join(local, 'node'), `#!/bin/sh\nexec ${limited} "${process.execPath}" "$@"\n`, { mode: 0o755 });
    const plain = await startContainer({ node: join(local, 'node') });
    writeFiles(local, { 'shop/lib/a': 'sent' });
    const readOnly = [join(local, 'shop/lib'), plain.path('deploy/shop/lib')];
    onTestFinished(() => readOnly.filter(existsSync).forEach((folder) => void chmodSync(folder, 0o755)));
    chmodSync(readOnly[0], 0o555);
    expect(await scp(plain, ['-rp', 'shop', remote('/deploy/')], local)).toMatchObject(SUCCESS);
    expect([plain.read('deploy/shop/lib/a'), statSync(readOnly[1]).mode & 0o777]).toEqual(['sent', 0o555]);
    const session = await rawSftp(plain);
    expect(await session.ask('open', '/deploy/shop/lib/b', REPLACE, 0)).toMatchObject({ status: STATUS.denied });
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
    await sleep(PAST_THE_QUIET_MS);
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
    expect(container.log()).toMatch(/WARN.*The upload of \/deploy\/dropped is discarded/);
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
