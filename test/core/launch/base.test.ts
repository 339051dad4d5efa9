import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { cleanData, prepareBase } from '../../../core/launch/base.ts';
import { readEnvironment } from '../../../core/launch/environment.ts';
import { inspectLock, lockBase } from '../../../core/launch/lock.ts';
import { findPaths } from '../../../core/launch/paths.ts';
import { readTuning } from '../../../core/launch/tuning.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

function baseWith(files = {}) {
  const base = temporaryFolder();
  writeFiles(base, files);
  return findPaths({ KARAF_BASE: base });
}

const standard = (name) => ({ [`dist/defaults/deploy/${name}.link`]: name });

describe('a base', () => {
  it('gets each default once, and none of the keys or bundles of a home that has been a base', async () => {
    const home = temporaryFolder();
    const own = { 'etc/users.properties': '', 'etc/host.key': '', 'deploy/mine.link': '' };
    writeFiles(home, { ...standard('a'), ...standard('b'), 'dist/defaults/etc/cruet.a.cfg': 'default', ...own });
    const paths = { ...baseWith({ 'etc/cruet.a.cfg': 'mine' }), home };
    await prepareBase(paths);
    expect([readdirSync(paths.deploy), readdirSync(paths.etc)]).toEqual([['a.link', 'b.link'], ['cruet.a.cfg']]);

    rmSync(join(paths.deploy, 'b.link'));
    writeFiles(home, standard('c'));
    await prepareBase(paths);
    expect(readdirSync(paths.deploy)).toEqual(['a.link', 'c.link']);
    await prepareBase(paths, true);
    expect(readdirSync(paths.deploy)).toEqual(['a.link', 'b.link', 'c.link']);
    expect(readFileSync(join(paths.etc, 'cruet.a.cfg'), 'utf8')).toBe('mine');
  });

  it('gets the defaults as they were built, whatever the home has made of its own since', async () => {
    const home = temporaryFolder();
    const built = { 'dist/defaults/etc/cruet.a.cfg': 'default', 'dist/defaults/deploy/a.link': 'a' };
    writeFiles(home, { ...built, 'etc/cruet.a.cfg': 'edited', 'etc/cruet.b.cfg': 'added' });
    const paths = { ...baseWith(), home };
    await prepareBase(paths);
    expect([readdirSync(paths.deploy), readdirSync(paths.etc)]).toEqual([['a.link'], ['cruet.a.cfg']]);
    expect(readFileSync(join(paths.etc, 'cruet.a.cfg'), 'utf8')).toBe('default');
  });

  it('is refused when a newer release has written it', async () => {
    await expect(prepareBase(baseWith({ 'data/base.json': { format: 2 } }))).rejects.toThrow('from a newer Cruet');
  });

  it('is cleaned only where the data folder is our own', () => {
    const paths = baseWith({ 'data/thesis.txt': 'precious' });
    expect(() => cleanData(paths, 'all')).toThrow('Check KARAF_DATA');
    writeFiles(paths.data, { 'base.json': '{}', 'log/karaf.log': '', 'bundles/table.json': '' });
    cleanData(paths, 'state');
    expect(readdirSync(paths.data)).toEqual(['base.json', 'log']);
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

  it('are checked', () => {
    expect(() => readTuning(new Map([['cruet.crash.limit', 'many']]))).toThrow('cruet.crash.limit is "many"');
    expect(readTuning(new Map([['cruet.crash.limit', '7 ']])).crashLimit).toBe(7);
  });
});

describe('the lock', () => {
  const stale = [['garbage', 'not json']];
  if (process.platform === 'linux') stale.push(['a pid that another process has now', { pid: 1, birth: 'earlier' }]);

  it.each(stale)('is taken over by exactly one when it holds %s', async (_, lock) => {
    const { base } = baseWith({ lock });
    expect(inspectLock(base).state).toBe('stale');
    const attempts = await Promise.allSettled([lockBase(base), lockBase(base), lockBase(base)]);
    const winners = attempts.filter(({ status }) => status === 'fulfilled');
    expect([winners.length, inspectLock(base)]).toEqual([1, { state: 'held', pid: process.pid }]);
    winners[0].value();
    expect(existsSync(join(base, 'lock'))).toBe(false);
  });
});
