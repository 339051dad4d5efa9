import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readFileSync, readlinkSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lacks, lacksParamiko, PYTHON, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { contentsOf, debrisIn, rclone, remote, SUCCESS, scp, sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';

const container = await sharedContainer();
const BIG = randomBytes(3_000_001);
const TREE = {
  'big.bin': BIG,
  empty: '',
  'with space/and "quotes".txt': 'spaces',
  'письмо/日本語　ファイル 🧂.txt': 'scripts',
  'deep/er/still/-dash': 'deep',
};
const LONG_AGO = 1_000_000_000;
const PROTOCOLS = [
  ['scp', []],
  ['scp -O', ['-O']],
];
let places = 0;

/** A local folder that holds `tree/`, and a new folder in the base. */
function scene(parent = 'files') {
  const local = temporaryFolder();
  writeFiles(join(local, 'tree'), TREE);
  const there = `/${parent}/place${++places}`;
  mkdirSync(container.path(there), { recursive: true });
  const expectSame = (...folders) => {
    for (const folder of folders) expect(contentsOf(folder)).toEqual(contentsOf(join(local, 'tree')));
    expect(debrisIn(container.base)).toEqual([]);
  };
  const expectRoundTrip = () => expectSame(container.path(`${there}/tree`), join(local, 'back'));
  return { local, there, expectSame, expectRoundTrip };
}

const isBig = (path) => readFileSync(path).equals(BIG);

describe.each(PROTOCOLS)('%s', (_name, flags) => {
  test.each(['files', 'etc', 'deploy'])('copies a tree to %s/ and back, with times and modes', async (parent) => {
    const { local, there, expectRoundTrip } = scene(parent);
    chmodSync(join(local, 'tree/big.bin'), 0o751);
    for (const name of ['tree/big.bin', 'tree/deep']) utimesSync(join(local, name), LONG_AGO, LONG_AGO);
    expect(await scp(container, [...flags, '-rp', 'tree', remote(there)], local)).toMatchObject(SUCCESS);
    expect(await scp(container, [...flags, '-rp', remote(`${there}/tree`), 'back'], local)).toMatchObject(SUCCESS);
    expectRoundTrip();
    const { mode, mtimeMs } = statSync(join(local, 'back/big.bin'));
    expect([mode & 0o777, mtimeMs]).toEqual([0o751, LONG_AGO * 1000]);
    expect(statSync(join(local, 'back/deep')).mtimeMs).toBe(LONG_AGO * 1000);
  });

  test('fetches the log as the guide does', async () => {
    const local = temporaryFolder();
    expect(await scp(container, [...flags, 'karaf@localhost:/data/log/karaf.log', '.'], local)).toMatchObject(SUCCESS);
    const copy = readFileSync(join(local, 'karaf.log'), 'utf8');
    expect(copy).not.toBe('');
    expect(container.log().startsWith(copy)).toBe(true);
  });

  test('is a whole deployment, and a shorter file then replaces a longer', async () => {
    const local = temporaryFolder();
    for (const greeting of [`A long greeting by ${flags}`, `Hi ${flags}`]) {
      const command = `{ scope: 'hello', name: 'say', description: 'Greets', run: () => '${greeting}' }`;
      const source = `import { Command } from 'cruet/shell';
        export function start(context) { context.provide(Command, ${command}); }`;
      writeFiles(local, { 'hello.ts': source });
      expect(await scp(container, [...flags, 'hello.ts', remote('/deploy/')], local)).toMatchObject(SUCCESS);
      expect(container.read('deploy/hello.ts')).toBe(source);
      await expect.poll(async () => (await container.ssh('hello:say')).stdout).toBe(`${greeting}\n`);
    }
  });

  test('takes wildcards, ~, and a remote name with a space', async () => {
    const { local, there } = scene();
    container.write({ [`${there}/a.log`]: 'a', [`${there}/b.log`]: 'b', [`${there}/c.txt`]: 'c' });
    mkdirSync(join(local, 'got'));
    for (const args of [
      [remote(`~${there}/*.log`), 'got'],
      ['tree/big.bin', remote(`${there}/two words`)],
      [remote(`${there}/two words`), 'got'],
    ]) {
      expect(await scp(container, [...flags, ...args], local)).toMatchObject(SUCCESS);
    }
    expect(Object.keys(contentsOf(join(local, 'got'))).sort()).toEqual(['a.log', 'b.log', 'two words']);
    expect(isBig(join(local, 'got/two words'))).toBe(true);
  });

  test.each([
    [[remote('/nothing'), '.'], 'No such file or directory'],
    [[remote('/etc'), '.'], /not a regular file|Add -r/],
    [['tree/empty', remote('/no/such/folder')], 'No such file or directory'],
    [['tree/empty', remote('/etc/no-folder/')], 'No such file or directory'],
  ])('fails for %j and says why', async (args, reason) => {
    const { status, stderr } = await scp(container, [...flags, ...args], scene().local);
    expect(stderr).toMatch(reason);
    expect(status).toBe(1);
  });
});

describe('sftp', () => {
  test.each(['files', 'etc', 'deploy'])('has every command in %s/', async (parent) => {
    const { local, there, expectRoundTrip } = scene(parent);
    const commands = [
      ...[`cd ${there}`, 'put -rf tree', 'get -r tree back', 'mkdir more', 'cp tree/big.bin more/copy', 'cd more'],
      ...['ln copy hard', 'ln -s copy soft', `ln -s ${there}/tree/big.bin absolute`, 'get absolute', 'get hard'],
      ...['put tree/empty one', 'put tree/big.bin two', 'rename two one', 'chmod 640 one', 'df -h', 'ls -l'],
      ...['mkdir gone', 'rmdir gone', 'put tree/empty gone', 'rm gone', 'pwd', 'exit'],
    ];
    const result = await sftp(container, commands, { cwd: local });
    expect(result).toMatchObject(SUCCESS);
    expect(result.stdout).toMatch(/^-rw-r----- +1 \S+ +\d+ +3000001 \w{3} [ \d]\d \d\d:\d\d one$/m);
    expect(result.stdout).toMatch(/Size +Used +Avail.*\n +[\d.]+[KMGT]B/);
    expect(result.stdout).toContain(`Remote working directory: ${there}/more`);
    expectRoundTrip();
    const more = (name) => container.path(`${there}/more/${name}`);
    expect([more('copy'), more('one'), join(local, 'absolute'), join(local, 'hard')].every(isBig)).toBe(true);
    expect(statSync(more('hard')).ino).toBe(statSync(more('copy')).ino);
    expect([readlinkSync(more('soft')), readlinkSync(more('absolute'))]).toEqual([
      'copy',
      `../../.././${there}/tree/big.bin`,
    ]);
    expect([more('two'), more('gone')].some(existsSync)).toBe(false);
  });

  test.each(['files', 'etc'])('resumes in both directions in %s/', async (parent) => {
    const { local, there } = scene(parent);
    container.write({ [`${there}/big.bin`]: BIG.subarray(0, 700_000) });
    writeFiles(local, { back: BIG.subarray(0, 123_456) });
    const commands = [`reput tree/big.bin ${there}/big.bin`, `reget ${there}/big.bin back`];
    expect(await sftp(container, commands, { cwd: local })).toMatchObject(SUCCESS);
    expect([container.path(`${there}/big.bin`), join(local, 'back')].every(isBig)).toBe(true);
  });

  test('lists a folder of 5,000 long names, and one that is not UTF-8', async () => {
    const { there } = scene();
    const names = Array.from({ length: 5000 }, (_, index) => String(index).padStart(200, 'n'));
    writeFiles(container.path(there), Object.fromEntries(names.map((name) => [name, ''])));
    mkdirSync(Buffer.from(container.path(`${there}/caf\xe9`), 'latin1'));
    const { stdout } = await sftp(container, [`cd ${there}`, 'ls -1']);
    expect(stdout.trim().split('\n').slice(2).sort()).toEqual([...names, 'caf\\351'].sort());
  });
});

describe.skipIf(lacks('lftp'))('lftp', () => {
  const lftp = (commands, cwd) => {
    const ssh = `ssh -a -x -F /dev/null -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o PubkeyAuthentication=no`;
    const setUp = [`set sftp:connect-program "${ssh}"`, 'set cmd:fail-exit yes', 'set net:max-retries 1'];
    const open = `open -u karaf --env-password sftp://localhost:${container.port}`;
    const env = { HOME: cwd, LFTP_PASSWORD: 'karaf-secret', LC_ALL: 'C.UTF-8' };
    return run('lftp', ['--norc', '-c', [...setUp, open, ...commands].join('; ')], { cwd, env });
  };

  test('lists the base as the guide does', async () => {
    const result = await lftp(['ls'], temporaryFolder());
    expect(result).toMatchObject(SUCCESS);
    for (const name of ['data', 'deploy', 'etc', 'system'])
      expect(result.stdout).toMatch(RegExp(`^drwx.* ${name}$`, 'm'));
    expect(result.stdout).toMatch(/^-rw-.* lock$/m);
  });

  test.each(['files', 'deploy'])('mirrors to %s/ and back', async (parent) => {
    const { local, there, expectRoundTrip } = scene(parent);
    expect(await lftp([`mirror -R tree ${there}/tree`, `mirror ${there}/tree back`], local)).toMatchObject(SUCCESS);
    await expect.poll(() => debrisIn(container.base)).toEqual([]);
    expectRoundTrip();
  });
});

describe.skipIf(lacks('pscp', 'psftp'))('PuTTY', () => {
  const putty = (program, args, cwd, input = '') => {
    const hostKeys = container
      .log()
      .match(/SHA256:[\w+/]+/g)
      .flatMap((fingerprint) => ['-hostkey', fingerprint]);
    const login = ['-batch', ...hostKeys, '-pw', 'karaf-secret', '-P', String(container.port)];
    return run(program, [...login, ...args], { cwd, input, env: { HOME: cwd } });
  };

  test.each(['-sftp', '-scp'])('pscp %s copies a tree and back', async (protocol) => {
    const { local, there, expectRoundTrip } = scene('etc');
    const flags = [protocol, '-q', '-r', '-p'];
    expect(await putty('pscp', [...flags, 'tree', remote(there)], local)).toMatchObject({ status: 0 });
    expect(await putty('pscp', [...flags, remote(`${there}/tree`), 'back'], local)).toMatchObject({ status: 0 });
    expectRoundTrip();
  });

  test('psftp copies a tree and back', async () => {
    const { local, there, expectRoundTrip } = scene('deploy');
    writeFiles(local, { batch: `cd ${there}\nput -r tree\nls\nget -r tree back\nquit\n` });
    expect(await putty('psftp', ['-b', 'batch', 'karaf@127.0.0.1'], local)).toMatchObject({ status: 0 });
    await expect.poll(() => debrisIn(container.base)).toEqual([]);
    expectRoundTrip();
  });
});

describe.skipIf(lacks('curl'))('curl', () => {
  const curl = (args, cwd) => run('curl', ['-qsSk', '-u', 'karaf:karaf-secret', ...args], { cwd, env: { HOME: cwd } });

  test.each(['sftp', 'scp'])('uploads and downloads by %s://', async (scheme) => {
    const { local, there } = scene('etc');
    const url = `${scheme}://127.0.0.1:${container.port}${there}/it's%20big.bin`;
    expect(await curl(['-T', 'tree/big.bin', url], local)).toMatchObject(SUCCESS);
    expect(await curl(['-o', 'back', url], local)).toMatchObject(SUCCESS);
    expect([container.path(`${there}/it's big.bin`), join(local, 'back')].every(isBig)).toBe(true);
  });

  test.each(['files', 'etc'])('makes folders and appends in %s/', async (parent) => {
    const { local, there } = scene(parent);
    writeFiles(local, { line: 'a line\n' });
    const args = ['--ftp-create-dirs', '-a', '-T', 'line', `sftp://127.0.0.1:${container.port}${there}/new/lines`];
    for (let times = 0; times < 2; times++) expect(await curl(args, local)).toMatchObject(SUCCESS);
    expect(container.read(`${there}/new/lines`)).toBe('a line\na line\n');
  });
});

test.skipIf(lacks('rclone')).each(['files', 'deploy'])('rclone copies a tree to %s/ and back', async (parent) => {
  const { local, there, expectRoundTrip } = scene(parent);
  expect(await rclone(container, ['copy', 'tree', `:sftp:${there}/tree`], local)).toMatchObject(SUCCESS);
  expect(await rclone(container, ['copy', `:sftp:${there}/tree`, 'back'], local)).toMatchObject(SUCCESS);
  await expect.poll(() => debrisIn(container.base)).toEqual([]);
  expectRoundTrip();
});

test.skipIf(lacksParamiko())('paramiko uploads, appends, truncates and downloads', async () => {
  const { local, there } = scene('etc');
  const script = `
import paramiko
with paramiko.Transport(('127.0.0.1', ${container.port})) as transport:
    transport.connect(username='karaf', password='karaf-secret')
    files = paramiko.SFTPClient.from_transport(transport)
    files.chdir('${there}')
    files.put('tree/big.bin', 'one')
    with files.open('one', 'a') as file: file.write('more')
    print(files.stat('one').st_size)
    files.truncate('one', ${BIG.length})
    files.posix_rename('one', 'two')
    files.symlink('two', 'link')
    print(files.readlink('link'), sorted(files.listdir()))
    files.get('link', 'back')`;
  const result = await run(PYTHON, ['-W', 'ignore', '-c', script], { cwd: local });
  expect(result).toMatchObject({ ...SUCCESS, stdout: `${BIG.length + 4}\ntwo ['link', 'two']\n` });
  expect(isBig(join(local, 'back'))).toBe(true);
});
