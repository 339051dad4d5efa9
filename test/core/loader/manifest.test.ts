import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { describeFile, describePackage } from '../../../core/loader/manifest.ts';
import { findSource, toUrl } from '../../../core/loader/source.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

function folderWith(files) {
  const folder = temporaryFolder();
  writeFiles(folder, files);
  return folder;
}

describe('manifests', () => {
  it.each([
    ['hello.ts', 'hello', '0.0.0'],
    ['hello-1.2.0.ts', 'hello', '1.2.0'],
    ['my-app-2.1.mjs', 'my-app', '2.1.0'],
    ['app-1.0.0-rc.1.cjs', 'app', '1.0.0-rc.1'],
    ['worker-7.js', 'worker-7', '0.0.0'],
  ])('%s is %s %s', (file, name, version) => {
    expect(describeFile(file).manifest).toMatchObject({ name, symbolicName: name, version });
  });

  it.each([
    [{ main: 'lib/a' }, 'lib/a.js'],
    [{ main: 'index.js' }, 'index.ts'],
    [{ exports: { '.': { types: './x.d.ts', import: './lib/a.js' } } }, 'lib/a.js'],
    [{}, 'index.ts'],
  ])('finds the entry of %j', (json, entry) => {
    const folder = folderWith({ 'package.json': { name: 'a', ...json }, 'index.ts': '', 'lib/a.js': '' });
    expect(describePackage(folder, 'a').entry).toBe(entry);
  });

  it('reads a package.json saved as UTF-16', () => {
    const folder = folderWith({ 'package.json': Buffer.from('\ufeff{"name":"grüß"}\r\n', 'utf16le'), 'index.ts': '' });
    expect(describePackage(folder, 'a').manifest.name).toBe('grüß');
  });

  it.each([
    [{ name: undefined }, '"name" must be given'],
    [{ name: '..' }, '"name" must be given'],
    [{ version: 'one' }, '"version" must be a semantic version'],
    [{ main: '../outside.js' }, 'is outside the bundle'],
    [{ main: 'absent.ts' }, 'the entry absent.ts does not exist'],
    [{ cruet: { startlevel: 5 } }, 'has no key "startlevel". Its keys are symbolicName, startLevel'],
    [{ cruet: { startLevel: 0 } }, 'a number from 1 up'],
    [{ cruet: { requires: { db: 'newest' } } }, 'gives "newest" for db'],
    [{ cruet: { isolation: 'process' } }, '"none" or "worker"'],
  ])('refuses %j', (json, message) => {
    const folder = folderWith({ 'package.json': { name: 'a', ...json }, 'index.ts': '' });
    expect(() => describePackage(folder, 'deploy/a')).toThrow(message);
  });
});

describe('locations', () => {
  it('spells a path one way', () => {
    const spellings = ['a b.ts', './a b.ts', 'file:a%20b.ts', 'file:/base/a b.ts', 'file:///base/x/../a%20b.ts'];
    expect(new Set(spellings.map((each) => toUrl(each, '/base')))).toEqual(new Set(['file:///base/a%20b.ts']));
  });

  it('finds the latest artifact in the base or the home, through a link as people save it', () => {
    const root = folderWith({
      'base/system/a/b/x/1.9.0/x-1.9.0.tgz': '',
      'home/system/a/b/x/1.9.0/x-1.9.0.tgz': '',
      'home/system/a/b/x/1.10.0/x-1.10.0.tgz': '',
      'x.link': '\ufeff# the x bundle\r\n\r\n  mvn:a.b/x/LATEST/tgz \r\n',
      'empty.link': '',
      'x.jar': '',
    });
    const find = (url) => findSource(url, { base: join(root, 'base'), home: join(root, 'home') }).path;
    const file = (name) => pathToFileURL(join(root, name)).href;
    expect(find(file('x.link'))).toBe(join(root, 'home/system/a/b/x/1.10.0/x-1.10.0.tgz'));
    expect(find('mvn:a.b/x/1.9.0/tgz')).toBe(join(root, 'base/system/a/b/x/1.9.0/x-1.9.0.tgz'));
    expect(() => find('mvn:a.b/x/2.0.0')).toThrow(/not in the repository. Put it at .*x-2.0.0.tgz/);
    expect(() => find('mvn:a/../1.0.0/tgz')).toThrow('is not of the form');
    expect(() => find(file('empty.link'))).toThrow('must hold one line');
    expect(() => find(file('x.jar'))).toThrow('runs no Java bundles');
  });
});
