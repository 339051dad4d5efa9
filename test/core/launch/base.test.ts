import { spawn } from 'node:child_process';
import { cpSync, existsSync, lstatSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { prepareBase } from '../../../core/launch/base.ts';
import { cleanData, cleaningDue } from '../../../core/launch/clean.ts';
import { readEnvironment } from '../../../core/launch/environment.ts';
import { inspectLock, lockBase } from '../../../core/launch/lock.ts';
import { findPaths } from '../../../core/launch/paths.ts';
import { readTuning } from '../../../core/launch/tuning.ts';
import { STANDARD_BUNDLES } from '../../../lib/files/standard-bundles.ts';
import { HOME, temporaryFolder, writeFiles } from '../../support/programs.ts';

function baseWith(files = {}) {
  const base = temporaryFolder();
  writeFiles(base, files);
  return findPaths({ KARAF_BASE: base });
}

const OFFERED_BY_010 = [
  'etc/cruet.a.cfg',
  'etc/cruet.b.cfg',
  ...['log', 'sftp', 'scr'].map((name) => `deploy/${name}.link`),
];
const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => !lstatSync(join(folder, name)).isDirectory())
    .sort();
const offIn = ({ standardBundles }) => [...STANDARD_BUNDLES.keys()].filter((name) => !standardBundles.includes(name));

function withDefaults(files = {}) {
  const home = temporaryFolder();
  writeFiles(home, { 'dist/defaults/etc/cruet.a.cfg': 'default', 'dist/defaults/etc/cruet.b.cfg': 'default' });
  return { ...baseWith(files), home };
}

describe('a base', () => {
  it('gets each default once, as it was built, and none of the files of a home that has been a base', async () => {
    const paths = withDefaults({ 'etc/cruet.a.cfg': 'mine' });
    writeFiles(paths.home, { 'etc/users.properties': '', 'etc/cruet.b.cfg': 'edited', 'deploy/mine.link': '' });
    await prepareBase(paths);
    expect([filesIn(paths.deploy), filesIn(paths.etc)]).toEqual([[], ['.base.json', 'cruet.a.cfg', 'cruet.b.cfg']]);
    expect(readFileSync(join(paths.etc, 'cruet.b.cfg'), 'utf8')).toBe('default');

    rmSync(join(paths.etc, 'cruet.b.cfg'));
    rmSync(paths.data, { recursive: true });
    writeFiles(paths.home, { 'dist/defaults/etc/cruet.c.cfg': 'new' });
    expect((await prepareBase(paths)).created).toEqual([join(paths.etc, 'cruet.c.cfg')]);
    expect((await prepareBase(paths, true)).created).toEqual([join(paths.etc, 'cruet.b.cfg')]);
    expect(readFileSync(join(paths.etc, 'cruet.a.cfg'), 'utf8')).toBe('mine');
  });

  it('gets the defaults again in an etc/ that has never had them, with a warning', async () => {
    const paths = withDefaults();
    expect((await prepareBase(paths)).warnings).toEqual([]);
    rmSync(paths.etc, { recursive: true });
    const { created, warnings } = await prepareBase(paths);
    expect([created.length, warnings]).toEqual([2, [expect.stringContaining('KARAF_ETC')]]);
  });

  it.each(['data/base.json', 'etc/.base.json'])('is refused when a newer release has written %s', async (name) => {
    await expect(prepareBase(baseWith({ [name]: { format: 99 } }))).rejects.toThrow('from a newer Cruet');
  });

  it('knows each standard bundle by the symbolic name of its manifest', () => {
    for (const [name, symbolicName] of STANDARD_BUNDLES) {
      const { cruet } = JSON.parse(readFileSync(join(HOME, 'bundles', name, 'package.json'), 'utf8'));
      expect(cruet.symbolicName).toBe(symbolicName);
    }
  });
});

describe('a base of 0.1.0', () => {
  const marker = { 'data/base.json': { format: 1, offered: OFFERED_BY_010 } };
  const withoutSftp = { ...marker, 'etc/cruet.a.cfg': '', 'deploy/log.link': '', 'deploy/scr.link': '' };

  it.each(['etc', 'data', 'deploy'])('keeps off what had its link removed, also without its %s/', async (folder) => {
    const paths = withDefaults(withoutSftp);
    expect(await prepareBase(paths)).toMatchObject({ created: [], warnings: [] });
    rmSync(paths[folder], { recursive: true });
    expect(offIn(await prepareBase(paths))).toEqual(['sftp']);
  });

  it('has it on again after the link is put back, or after init', async () => {
    const [linked, restored] = [withDefaults(withoutSftp), withDefaults(withoutSftp)];
    for (const paths of [linked, restored]) await prepareBase(paths);
    writeFiles(linked.deploy, { 'sftp.link': '' });
    await prepareBase(restored, true);
    for (const paths of [linked, restored]) expect(offIn(await prepareBase(paths))).toEqual([]);
  });

  it('goes by its table when deploy/ has lost every link', async () => {
    const bundles = [{ deployedAs: 'log.link' }, { location: 'file:///old/deploy/scr.link' }];
    const paths = withDefaults({ ...marker, 'data/bundles/table.json': { bundles } });
    expect(offIn(await prepareBase(paths))).toEqual(['sftp']);
  });

  it('has everything on when the table has lost them too', async () => {
    const prepared = await prepareBase(withDefaults({ ...marker, 'data/bundles/table.json': { bundles: [] } }));
    expect([offIn(prepared), prepared.created.length]).toEqual([[], 2]);
    expect(prepared.warnings).toEqual([expect.stringContaining('cruet.bundles.off')]);
  });
});

describe('cleaning', () => {
  const KEPT = ['base.json', 'log/karaf.log', 'notes.txt', 'security/audit.log'];
  const STATE = ['cache/a', 'storage/shop/a', 'uploads/a.ts'];

  function dataWith(names, variables = {}) {
    const base = temporaryFolder();
    writeFiles(join(base, 'data'), Object.fromEntries(names.map((name) => [name, ''])));
    return findPaths({ KARAF_BASE: base, ...variables }, base);
  }

  it.each([
    ['cache', [...KEPT, ...STATE]],
    ['state', KEPT],
    ['all', ['base.json']],
  ])('of kind %s deletes what it names', (what, left) => {
    const paths = dataWith([...KEPT, ...STATE, 'bundles/table.json']);
    cleanData(paths, what);
    expect(filesIn(paths.data)).toEqual(left.toSorted());
  });

  it.each(['data/logs/node1', 'data/storage/logs', 'data'])('keeps the logs in %s', (folder) => {
    const log = relative('data', join(folder, 'karaf.log'));
    const paths = dataWith(['base.json', log, 'storage/shop/a'], { KARAF_LOG: folder });
    cleanData(paths, 'state');
    expect(filesIn(paths.data)).toEqual(['base.json', log]);
  });

  it('keeps an etc/ in data/ and the link that leads to it, and follows no link', () => {
    const paths = dataWith(['base.json', 'settings/a.cfg', '../outside/a'], { KARAF_ETC: 'data/etc' });
    symlinkSync('settings', paths.etc);
    symlinkSync('../outside', join(paths.data, 'storage'));
    cleanData(paths, 'all');
    expect(readdirSync(paths.data)).toEqual(['base.json', 'etc', 'settings']);
    expect([filesIn(paths.etc), filesIn(join(paths.base, 'outside'))]).toEqual([['a.cfg'], ['a']]);
  });

  it.each([
    ['that no container has used', ['thesis.txt', 'storage/photos'], {}],
    ['that holds the base', ['base.json', 'storage/a'], { KARAF_DATA: 'data', KARAF_BASE: 'data/base' }],
  ])('refuses a folder %s', (_, names, variables) => {
    const paths = dataWith(names, variables);
    for (const what of ['state', 'all']) expect(() => cleanData(paths, what)).toThrow('Check KARAF_DATA');
    expect(filesIn(paths.data)).toEqual(names.toSorted());
  });

  it.each([
    [{}, undefined],
    [{ 'etc/system.properties': 'karaf.clean.cache = true' }, 'cache'],
    [{ 'etc/custom.properties': 'karaf.clean.all = TRUE' }, 'all'],
    [{ 'data/clean_cache': '' }, 'cache'],
    [{ 'data/clean_all': '' }, 'all'],
  ])("is asked for in Karaf's ways: %j", (files, what) => {
    expect(cleaningDue(readEnvironment(baseWith(files)), undefined)).toBe(what);
  });
});

describe('system properties', () => {
  it('come from the files and their includes, below the arguments and the paths', () => {
    const paths = baseWith({
      'etc/system.properties':
        'a = file\nb = ${a}/${karaf.etc}\nkaraf.base = elsewhere\n${optionals} = absent.properties',
      'etc/config.properties': '${includes} = custom.properties',
      'etc/custom.properties': 'karaf.name = prod',
    });
    const { properties } = readEnvironment(paths, new Map([['a', 'argument']]));
    expect(Object.fromEntries(properties)).toMatchObject({
      b: `argument/${paths.etc}`,
      'karaf.base': paths.base,
      'karaf.name': 'prod',
    });
  });

  it("come from Karaf's custom files too, which outrank the others", () => {
    const paths = baseWith({
      'etc/system.properties': 'a = system\nb = system',
      'etc/custom.system.properties': 'a = custom',
      'etc/custom.properties': 'b = custom',
    });
    expect(Object.fromEntries(readEnvironment(paths).properties)).toMatchObject({ a: 'custom', b: 'custom' });
  });

  it('are checked', () => {
    expect(() => readTuning(new Map([['cruet.crash.limit', 'many']]))).toThrow('cruet.crash.limit is "many"');
    expect(() => readTuning(new Map([['cruet.bundles.off', 'scr, ssh']]))).toThrow('ssh-server');
    expect(readTuning(new Map([['cruet.crash.limit', '7 ']])).crashLimit).toBe(7);
  });
});

describe('the lock', () => {
  const stale = [['garbage', 'not json']];
  if (process.platform === 'linux') stale.push(['a pid that another process has now', { pid: 1, birth: 'earlier' }]);

  it.each(stale)('is taken over by exactly one when it holds %s', async (_, lock) => {
    const paths = baseWith({ lock });
    expect(inspectLock(paths).state).toBe('stale');
    const attempts = await Promise.allSettled([lockBase(paths), lockBase(paths), lockBase(paths)]);
    const winners = attempts.filter(({ status }) => status === 'fulfilled');
    expect([winners.length, inspectLock(paths)]).toEqual([1, { state: 'held', pid: process.pid }]);
    winners[0].value();
    expect(existsSync(join(paths.base, 'lock'))).toBe(false);
  });

  it('holds for its folder under any name, and for no copy', async () => {
    const folder = temporaryFolder();
    const named = (name) => findPaths({ KARAF_BASE: join(folder, name) });
    await lockBase(named('first'));
    cpSync(join(folder, 'first'), join(folder, 'copy'), { recursive: true });
    renameSync(join(folder, 'first'), join(folder, 'renamed'));
    symlinkSync('renamed', join(folder, 'link'));
    const states = ['copy', 'renamed', 'link'].map((name) => inspectLock(named(name)).state);
    expect(states).toEqual(['copied', 'held', 'held']);
  });

  it.runIf(process.platform === 'linux')('of 0.1.0, which names no folder, holds for no copy either', () => {
    const [original, copy] = [baseWith(), baseWith()];
    const holder = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 60_000)'], {
      env: { KARAF_BASE: original.base },
    });
    onTestFinished(() => void holder.kill());
    const lock = { format: 1, pid: holder.pid };
    for (const { base } of [original, copy]) writeFiles(base, { lock });
    expect([inspectLock(original).state, inspectLock(copy).state]).toEqual(['held', 'copied']);
  });

  it('of a newer format is left as it is', async () => {
    const paths = baseWith({ lock: '{"format":2}' });
    await expect(lockBase(paths)).rejects.toThrow('from a newer Cruet');
    expect(readFileSync(join(paths.base, 'lock'), 'utf8')).toBe('{"format":2}');
  });
});
