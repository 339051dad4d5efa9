// OpenSSH's server is the authority: each case runs on it and on the container, from the same files.
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { OPENSSH } from '../support/openssh.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { contentsOf, OPEN, REPLACE, rawSftp, scp, sftp } from '../support/sftp.ts';
import { afterFile, sharedContainer } from '../support/shared-container.ts';
import { SSHD, sshdBeside } from '../support/ssh.ts';

const container = await sharedContainer();
const sshd = lacks(SSHD) ? undefined : await sshdBeside(container, afterFile());
const FILES = {
  f: 'top',
  file: 'file',
  'd/f': 'inner',
  'd/e/g': 'deep',
  'a1.log': '1',
  'a2.log': '2',
  'a{3,4}': 'braces',
};
const LINKS = { l: 'd/e', lf: 'file', through: 'l/../f', slash: 'file/', dangling: 'absent', loop: 'loop' };
let places = 0;

/** Fills a new folder on each server, and gives what `act` makes of each, with the files that it leaves. */
async function onBoth(parent, act) {
  const name = `place${++places}`;
  const sides = [
    { server: container, user: 'karaf', there: `/${parent}/${name}`, disk: container.path(`${parent}/${name}`) },
    { server: sshd, user: sshd.user, there: join(sshd.folder, name), disk: join(sshd.folder, name) },
  ];
  const outcomes = [];
  for (const side of sides) {
    writeFiles(side.disk, FILES);
    mkdirSync(join(side.disk, 'empty'));
    for (const [link, target] of Object.entries(LINKS)) symlinkSync(target, join(side.disk, link));
    const result = await act(side);
    outcomes.push(JSON.parse(JSON.stringify({ result, files: treeOf(side.disk) }).replaceAll(side.there, '.')));
  }
  return outcomes;
}

function treeOf(folder) {
  const describeEntry = (path, stats) => {
    if (stats.isSymbolicLink()) return `-> ${readlinkSync(path)}`;
    return stats.isDirectory() ? treeOf(path) : `${stats.nlink} names: ${readFileSync(path, 'utf8')}`;
  };
  const entryOf = (name) => [name, describeEntry(join(folder, name), lstatSync(join(folder, name)))];
  return Object.fromEntries(readdirSync(folder).map(entryOf));
}

/** Requests on one path, or on two. Each gives its status, or what it found. */
const REQUESTS = {
  stat: async ({ ask }, path) => kindOf(await ask('stat', path)),
  lstat: async ({ ask }, path) => kindOf(await ask('lstat', path)),
  realpath: async ({ ask }, path) => nameOf(await ask('realpath', path)),
  readlink: async ({ ask }, path) => nameOf(await ask('readlink', path)),
  remove: async ({ ask }, path) => (await ask('remove', path)).status,
  mkdir: async ({ ask }, path) => (await ask('mkdir', path, 0)).status,
  rmdir: async ({ ask }, path) => (await ask('rmdir', path)).status,
  truncate: async ({ ask }, path) => (await ask('setstat', path, 1, 1n)).status,
  list: async ({ ask }, path) => {
    const { data, status } = await ask('opendir', path);
    return status ?? [(await ask('readdir', data)).body.readUInt32BE(5), (await ask('close', data)).status];
  },
  put: opening(REPLACE),
  update: opening(OPEN.write),
  append: opening(OPEN.write | OPEN.append | OPEN.create),
  'create to read': opening(OPEN.read | OPEN.create),
  'create anew to read': opening(OPEN.read | OPEN.create | OPEN.exclusive),
  'create anew': opening(OPEN.write | OPEN.create | OPEN.exclusive),
  'empty to read': opening(OPEN.read | OPEN.truncate),
  get: opening(OPEN.read),
};
const PAIRS = {
  rename: async ({ ask }, from, to) => (await ask('rename', from, to)).status,
  replace: async ({ ask }, from, to) => (await ask('extended', 'posix-rename@openssh.com', from, to)).status,
  link: async ({ ask }, from, to) => (await ask('extended', 'hardlink@openssh.com', from, to)).status,
};
const PATHS = [
  ...['f', 'file/', 'file/.', 'file/..', 'file/../f', 'file/x', 'absent', 'absent/', 'absent/../f', 'absent/x'],
  ...['d', 'd/', 'd//f', 'd/./f', 'empty', 'empty/', 'empty/.', 'd/e/..', 'd/e/../f'],
  ...['l', 'l/', 'l/.', 'l/..', 'l/../f', 'l/../new', 'l/g', 'lf', 'lf/', 'through', 'slash'],
  ...['dangling', 'dangling/', 'loop', 'loop/x'],
];

/** Where the container differs on purpose. It names a folder that is yet to be made, and links only to what it can check. */
const DIFFERENCES = ['realpath,absent/', 'realpath,dangling/', 'link,slash,new', 'link,loop,new'];

const kindOf = ({ status, mode, size }) => status ?? { 4: 'folder', 8: `file of ${size}`, 10: 'link' }[mode >> 12];
const nameOf = ({ status, name }) => status ?? name;

/** sshd opens a folder and fails at the read, so only the outcome of the whole is compared. */
function opening(flags) {
  return async ({ ask }, path) => {
    const { data: handle } = await ask('open', path, flags, 0);
    if (!handle) return 'failed';
    const reply = await (flags & OPEN.write ? ask('write', handle, 0n, 'new') : ask('read', handle, 0n, 99));
    const closed = await ask('close', handle);
    return reply.status > 1 || closed.status ? 'failed' : String(reply.data ?? 'done');
  };
}

/** Runs steps such as `['rename', 'f', 'd/']` in one session on each server. */
async function compareSteps(sessions, parent, steps) {
  const [ours, theirs] = await onBoth(parent, async ({ server, there }) => {
    const results = [];
    for (const [request, ...paths] of steps.filter((step) => !DIFFERENCES.includes(String(step)))) {
      const send = REQUESTS[request] ?? PAIRS[request];
      const result = await send(sessions.get(server), ...paths.map((path) => `${there}/${path}`));
      // Which of several faults of a change is reported depends on the order of the system's checks.
      results.push(request in PAIRS || ['remove', 'rmdir', 'truncate'].includes(request) ? result === 0 : result);
    }
    return results;
  });
  expect.soft(ours, `${parent}: ${steps.join('; ')}`).toEqual(theirs);
}

const openSessions = async () =>
  new Map([
    [container, await rawSftp(container)],
    [sshd, await rawSftp(sshd, sshd.user)],
  ]);

describe.skipIf(!sshd)('as on sshd', () => {
  test.each(Object.keys(REQUESTS))('%s, with links, dots and slashes in the path', async (request) => {
    const sessions = await openSessions();
    for (const path of PATHS) await compareSteps(sessions, 'files', [[request, path]]);
  });

  test.each(Object.keys(PAIRS))('%s, from and to such paths', async (request) => {
    const sessions = await openSessions();
    for (const path of PATHS) {
      await compareSteps(sessions, 'files', [[request, path, 'new']]);
      for (const from of ['a1.log', 'd/e']) await compareSteps(sessions, 'files', [[request, from, path]]);
    }
  });

  test('any few requests in a row, where files are replaced at their close', async () => {
    const sessions = await openSessions();
    const step = fc.tuple(fc.constantFrom(...Object.keys(REQUESTS)), fc.constantFrom(...PATHS));
    for (const steps of fc.sample(fc.array(step, { minLength: 8, maxLength: 8 }), { seed: 1, numRuns: 40 })) {
      await compareSteps(sessions, 'system', steps);
    }
  });

  test('a link reads back as it was given, and leads to the same file', async () => {
    const sessions = await openSessions();
    const [ours, theirs] = await onBoth('files', async ({ server, there, disk }) => {
      const { ask } = sessions.get(server);
      const results = [];
      for (const target of ['./f', 'd//f', 'd/', 'l/../f', 'absent/../f', '.', `${there}/f`, `${there}/l/../f`]) {
        await ask('symlink', target, `${there}/new`);
        const onDisk = statSync(join(disk, 'new'), { throwIfNoEntry: false });
        const seen = [nameOf(await ask('readlink', `${there}/new`)), kindOf(await ask('stat', `${there}/new`))];
        results.push([...seen, onDisk?.isFile() && onDisk.size]);
        await ask('remove', `${there}/new`);
      }
      return results;
    });
    expect(ours).toEqual(theirs);
    expect(ours.result.at(-1)).toEqual(['./l/../f', 'file of 5', 5]);
  });

  describe.each(OPENSSH)('with $version', ({ program }) => {
    test('sftp: rm and ls', async () => {
      const commands = ['ls -1 l/', 'ls -1a empty', '-rm file/', 'rm l/../f', 'ln -s ./d/e/ new', 'cd l/..', 'pwd'];
      const [ours, theirs] = await onBoth('files', async ({ server, user, there }) => {
        const { status, stdout } = await sftp(server, [`cd ${there}`, ...commands], { user, program: program('sftp') });
        return { status, stdout };
      });
      expect(ours).toEqual(theirs);
      expect(ours.result.stdout).toContain('empty/..\n');
    });

    test.each([[[]], [['-O']]])('scp %j of a file onto itself keeps it', async (flags) => {
      const content = 'kept'.repeat(500_000);
      for (const parent of ['files', 'etc']) {
        const [ours, theirs] = await onBoth(parent, async ({ server, user, there, disk }) => {
          writeFiles(disk, { f: content });
          const args = [...flags, join(disk, 'f'), `${user}@127.0.0.1:${there}/f`];
          return (await scp(server, args, undefined, program('scp'))).status;
        });
        expect([ours.result, ours.files.f === theirs.files.f, ours.files.f.endsWith(content)]).toEqual([0, true, true]);
      }
    });
  });

  test.each([
    ...['a{1,2}.log', '{f,d/{e/g,absent}}', '{file,*.log}', 'a{1..2}.log', 'a\\{3,4\\}', 'a{3,4}', 'f{,ile}', '{f}'],
    ...['l/../f', 'l/../?', 'd*/', 'file/'],
  ])('scp -O fetches %s', async (pattern) => {
    const [ours, theirs] = await onBoth('files', async ({ server, user, there }) => {
      const local = temporaryFolder();
      const { status } = await scp(server, ['-OTr', `${user}@127.0.0.1:${there}/${pattern}`, '.'], local);
      return { status, got: contentsOf(local) };
    });
    expect(ours).toEqual(theirs);
  });

  test.each(['file', 'l/..', 'l/../f', 'emp*', '{d,empty}', 'a*.log', 'no*', 'file/', 'dangling'])(
    'scp -O stores at %s',
    async (target) => {
      const local = temporaryFolder();
      writeFiles(local, { sent: 'x' });
      const [ours, theirs] = await onBoth('files', async ({ server, user, there }) => {
        return (await scp(server, ['-O', 'sent', `${user}@127.0.0.1:${there}/${target}`], local)).status;
      });
      expect(ours).toEqual(theirs);
    },
  );
});
