import { execFileSync } from 'node:child_process';
import { existsSync, linkSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { STATUS } from '../../bundles/sftp/protocol/wire.ts';
import { needs, temporaryFolder, writeFiles } from '../support/programs.ts';
import { contentsOf, expectAll, OPEN, REPLACE, rawSftp, remote, SUCCESS, scp, sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';

const container = await sharedContainer({ files: { 'files/plain': 'plain' } });
const DENIED = { status: STATUS.denied };
const OK = { status: STATUS.ok };
const SET_MODE = [4, 0o777];
const SET_SIZE = [1, 0n];
const audit = () => container.read('data/security/audit.log');

/** Every request that looks at what a path leads to, and every one that changes it. */
const readsOf = (path) => [
  ['open', path, OPEN.read, 0],
  ['stat', path],
  ['opendir', path],
  ['realpath', path],
  ['extended', 'statvfs@openssh.com', path],
  ['extended', 'expand-path@openssh.com', path],
];
const writesOf = (path) => [
  ['open', path, REPLACE, 0],
  ['open', path, OPEN.append, 0],
  ['setstat', path, ...SET_MODE],
  ['setstat', path, ...SET_SIZE],
  ['extended', 'hardlink@openssh.com', path, '/files/second-name'],
];
/** And those that act on the name itself. */
const renamingsOf = (path) => [
  ['remove', path],
  ['rmdir', path],
  ['mkdir', path, 0],
  ['rename', path, '/files/moved'],
  ['symlink', '/files/plain', path],
  ['extended', 'posix-rename@openssh.com', '/files/plain', path],
  ['extended', 'hardlink@openssh.com', '/files/plain', path],
  ['extended', 'lsetstat@openssh.com', path, ...SET_MODE],
];

async function setRule(key, value) {
  await container.exec(`config:property-set -p cruet.sftp ${key} '${value}'`);
  onTestFinished(() => container.exec(`config:property-delete -p cruet.sftp ${key}`).then(() => {}));
}

describe('nothing outside the base is reached', () => {
  const sibling = `${container.base}-sibling`;
  writeFiles(sibling, { secret: 'secret', linked: 'linked' });
  symlinkSync(sibling, container.path('files/absolute'));
  symlinkSync('../../base-sibling', container.path('files/relative'));
  symlinkSync(`${sibling}/secret`, container.path('etc/to-file'));
  symlinkSync(`${sibling}/new`, container.path('files/dangling'));
  const state = () => [contentsOf(sibling), statSync(`${sibling}/secret`).mode, statSync(`${sibling}/linked`).mode];
  const before = state();

  test('by .. or by its path on the host', async () => {
    const session = await rawSftp(container);
    expect(await session.ask('realpath', '../..')).toMatchObject({ name: '/' });
    for (const path of ['../base-sibling/secret', '/files/../../base-sibling/secret', `${sibling}/secret`]) {
      await expectAll(session, [...readsOf(path), ...writesOf(path)], { status: STATUS.noSuchFile });
      await expectAll(session, [['rename', '/files/plain', path]], { status: STATUS.noSuchFile });
    }
    expect(state()).toEqual(before);
  });

  test('by a symbolic link that is there', async () => {
    const session = await rawSftp(container);
    for (const path of ['/files/absolute/secret', '/files/relative/secret', '/files/relative/new']) {
      await expectAll(session, [...readsOf(path), ...writesOf(path), ...renamingsOf(path), ['lstat', path]], DENIED);
    }
    for (const path of ['/files/absolute', '/etc/to-file', '/files/dangling']) {
      await expectAll(session, [...readsOf(path), ...writesOf(path), ['readlink', path]], DENIED);
    }
    expect(await session.ask('extended', 'lsetstat@openssh.com', '/etc/to-file', ...SET_MODE)).toMatchObject(OK);
    expect(state()).toEqual(before);
  });

  test('by a link that a client makes, or moves', async () => {
    const session = await rawSftp(container);
    expect(await session.ask('symlink', '../../base-sibling', '/files/out')).toMatchObject(DENIED);
    await session.must('symlink', '..', '/files/up');
    for (const target of ['up/../base-sibling', '/../base-sibling', 'absent/../../../base-sibling']) {
      expect(await session.ask('symlink', target, '/files/out'), target).toMatchObject(DENIED);
    }
    await session.must('symlink', 'later/../base-sibling', '/files/patient');
    await session.must('symlink', '/', '/files/later');
    await expectAll(session, readsOf('/files/patient/secret'), DENIED);
    await session.must('symlink', '../base-sibling', '/files/harmless');
    await session.must('rename', '/files/harmless', '/now-out');
    await expectAll(session, readsOf('/now-out/secret'), DENIED);
    await session.must('symlink', 'loop', '/files/loop');
    expect((await session.ask('stat', '/files/loop')).message).toContain('Too many levels');
  });

  test('by a link put in the place of a folder that is in use', async () => {
    mkdirSync(container.path('etc/swapped'));
    const [session, other] = [await rawSftp(container), await rawSftp(container)];
    const file = await session.open('/etc/swapped/new');
    const { data: folder } = await session.must('opendir', '/etc/swapped');
    await other.must('rmdir', '/etc/swapped');
    symlinkSync(sibling, container.path('etc/swapped'));
    expect(await session.ask('close', file)).toMatchObject(DENIED);
    expect(await session.ask('readdir', folder)).toMatchObject(DENIED);
    expect(state()).toEqual(before);
  });

  test('by a hard link, unless that is allowed', async () => {
    linkSync(`${sibling}/linked`, container.path('files/hard'));
    const session = await rawSftp(container);
    await expectAll(session, [['open', '/files/hard', OPEN.read, 0], ...writesOf('/files/hard').slice(0, -1)], DENIED);
    await session.must('extended', 'hardlink@openssh.com', '/files/hard', '/files/harder');
    expect(await session.ask('open', '/files/harder', OPEN.read, 0)).toMatchObject(DENIED);
    expect(state()).toEqual(before);
    await setRule('allowOutsideHardLinks', true);
    await expect.poll(() => session.ask('open', '/files/hard', OPEN.read, 0)).toHaveProperty('data');
  });

  test('by legacy SCP, or the commands that Maven sends', async () => {
    const local = temporaryFolder();
    for (const path of ['../base-sibling/secret', '/files/absolute/*', '/etc/to-file', '/files/relative']) {
      expect(await scp(container, ['-O', '-r', remote(path), '.'], local)).toMatchObject({ status: 1 });
    }
    expect(readdirSync(local)).toEqual([]);
    for (const [command, input] of [
      ['scp -t /', 'C0644 1 ../base-sibling/new\nx\0'],
      ['scp -rt /', 'D0755 0 ..\nD0755 0 base-sibling\nC0644 1 new\nx\0E\nE\n'],
      ['scp -t /files', 'C0644 1 dangling\n'],
      ['mkdir -p /files/absolute/new', ''],
      ['chmod -f 777 /etc/to-file', ''],
    ]) {
      expect(await container.ssh(command, { input }), command).toMatchObject({ status: 1 });
    }
    expect([state(), readdirSync(sibling)]).toEqual([before, ['linked', 'secret']]);
  });
});

test('the lock can be read, and not changed', async () => {
  const lock = container.read('lock');
  const session = await rawSftp(container);
  symlinkSync('../lock', container.path('files/to-lock'));
  await expectAll(
    session,
    [...writesOf('/lock'), ...renamingsOf('/etc/../lock'), ...writesOf('/files/to-lock')],
    DENIED,
  );
  expect(await container.ssh('scp -t /lock', { input: 'C0644 1 x\n' })).toMatchObject({ status: 1 });
  expect(String((await session.must('read', await session.open('/lock', OPEN.read), 0n, 1000)).data)).toBe(lock);
});

test('a named pipe is refused, and no upload is made set-user-id', async () => {
  needs('mkfifo');
  execFileSync('mkfifo', [container.path('files/pipe')]);
  const session = await rawSftp(container);
  expect(await session.ask('open', '/files/pipe', OPEN.read, 0)).toMatchObject({ message: 'Not a regular file' });
  await session.put('/files/program', '');
  await session.must('setstat', '/files/program', 4, 0o6755);
  expect(statSync(container.path('files/program')).mode & 0o7777).toBe(0o755);
});

describe('roles', () => {
  test.each(['viewer', 'manager'])('by default a %s reads the log, and no more', async (user) => {
    const local = temporaryFolder();
    const listing = await sftp(container, ['ls -1', 'ls -1 data', 'cd data/log', 'get karaf.log'], {
      user,
      cwd: local,
    });
    expect(listing).toMatchObject(SUCCESS);
    expect(listing.stdout.split('\n').filter((line) => /^(?!sftp>)./.test(line))).toEqual(['data', 'data/log']);
    expect(await scp(container, ['-O', remote('/data/log/karaf.log', user), 'again'], local)).toMatchObject(SUCCESS);
    const { status, stderr } = await scp(container, ['-O', remote('/etc/users.properties', user), '.'], local);
    expect([status, stderr]).toEqual([1, expect.stringContaining('etc/cruet.sftp.cfg')]);

    symlinkSync('../../etc/users.properties', container.path(`data/log/users-${user}`));
    const session = await rawSftp(container, user);
    for (const path of ['/etc/users.properties', '/etc/absent', '/data/logs', `/data/log/users-${user}`]) {
      await expectAll(session, readsOf(path), DENIED);
    }
    await expectAll(session, [...writesOf('/data/log/karaf.log'), ...renamingsOf('/data/log/karaf.log')], DENIED);
    const handle = await session.open('/data/log/karaf.log', OPEN.read);
    expect(await session.ask('fsetstat', handle, ...SET_MODE)).toMatchObject(DENIED);
    expect(await session.ask('write', handle, 0n, 'forged')).toMatchObject({ status: STATUS.failure });
  });

  test('.. and a slash tell nothing of what a user may not see', async () => {
    const session = await rawSftp(container, 'viewer');
    for (const name of ['files', 'files/plain', 'absent']) {
      await expectAll(session, [`/${name}/../data/log`, `/${name}/`, `/${name}/.`].flatMap(readsOf), DENIED);
    }
    expect(await session.ask('realpath', '/data/log/../log')).toMatchObject({ name: '/data/log' });
    await expectAll(
      session,
      [OPEN.create, OPEN.truncate].map((flag) => [
        'open',
        flag === OPEN.create ? '/data/log/new' : '/data/log/karaf.log',
        OPEN.read | flag,
        0,
      ]),
      DENIED,
    );
  });

  test('rules apply at once to an open session, and a denied path cannot be got at sideways', async () => {
    container.write({ 'drop/box/private/key': 'key' });
    const session = await rawSftp(container, 'manager');
    await setRule('deny.manager', '/drop/box/private');
    await setRule('write.manager', '/drop');
    await expect.poll(() => session.ask('mkdir', '/drop/mine', 0)).toMatchObject(OK);
    const sideways = [
      ['rename', '/drop/box', '/drop/elsewhere'],
      ['symlink', '/etc', '/drop/etc'],
      ['extended', 'hardlink@openssh.com', '/data/log/karaf.log', '/drop/log'],
      ['setstat', '/drop/mine', 2, 12345, 12345],
    ];
    await expectAll(session, [...readsOf('/drop/box/private/key'), ...sideways], DENIED);
    expect(await (await rawSftp(container)).ask('stat', '/drop/box/private/key')).toMatchObject({ size: 3 });
  });

  test('a user who loses a role loses it in open sessions and open files', async () => {
    const files = Object.fromEntries(
      ['etc/users.properties', 'etc/keys.properties'].map((name) => [name, container.read(name)]),
    );
    const withRole = (role) =>
      Object.fromEntries(Object.entries(files).map(([name, text]) => [name, text.replace(',manager,', `,${role},`)]));
    container.write(withRole('admin'));
    const session = await rawSftp(container, 'manager');
    await expect.poll(() => session.ask('stat', '/etc')).toHaveProperty('size');
    const [reading, writing] = [await session.open('/files/plain', OPEN.read), await session.open('/etc/late.txt')];
    container.write(files);
    await expect.poll(() => session.ask('stat', '/etc')).toMatchObject(DENIED);
    await expectAll(
      session,
      [
        ['read', reading, 0n, 5],
        ['close', writing],
      ],
      DENIED,
    );
    expect(existsSync(container.path('etc/late.txt'))).toBe(false);
  });
});

test('changes and refusals are audited', async () => {
  const session = await rawSftp(container);
  await session.put('/files/audited', 'four');
  await session.must('setstat', '/files/audited', 4, 0o600);
  await session.must('rename', '/files/audited', '/files/two\nlines');
  await session.must('remove', '/files/two\nlines');
  await container.exec('scp -t /files', { input: 'C0644 2 by-scp\nhi\0' });
  await (await rawSftp(container, 'viewer')).ask('remove', '/files/by-scp');
  for (const action of [
    'sftp write /files/audited (4 bytes)',
    'sftp setstat /files/audited mode=600',
    'sftp rename /files/audited to /files/two\\nlines',
    'sftp remove /files/two\\nlines',
    'scp write /files/by-scp (2 bytes)',
  ]) {
    expect(audit().replace(/ from=\S+/g, '')).toContain(`change user="karaf" action="${action}"\n`);
  }
  expect(audit()).toMatch(
    /refusal user="viewer" from=\S+ action="sftp remove \/files\/by-scp" failure="Permission denied/,
  );
});
