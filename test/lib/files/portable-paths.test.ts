import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PortablePaths } from '../../../lib/files/portable-paths.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

const at = (base, others = {}) =>
  new PortablePaths({ base, home: '/opt/cruet', etc: join(base, 'etc'), data: join(base, 'data'), ...others });

test.each([
  ['/srv/shop/lib/a.ts', '${karaf.base}/lib/a.ts'],
  ['/srv/shop', '${karaf.base}'],
  ['file:///srv/shop', 'file:${karaf.base}'],
  ['file:///srv/shop/a%20b.ts', 'file:${karaf.base}/a%20b.ts'],
  ['/srv/shop/data/uploads/a.ts', '${karaf.data}/uploads/a.ts'],
  ['/opt/cruet/examples/a.ts', '${karaf.home}/examples/a.ts'],
  ['/srv/shop2/a.ts', '/srv/shop2/a.ts'],
  ['https://example.com/srv/shop/a.ts', 'https://example.com/srv/shop/a.ts'],
  ['file://host/srv/shop/a.ts', 'file://host/srv/shop/a.ts'],
])('%s is stored as %s', (location, stored) => {
  expect(at('/srv/shop').toStored(location)).toBe(stored);
  expect(at('/srv/shop').fromStored(stored)).toBe(location);
});

test('whatever lies in a base follows it, under any name', () => {
  const name = fc.stringMatching(/^[a-c %#?$&é{}~+]{1,6}$/);
  const path = fc.array(name, { maxLength: 3 }).map((names) => join('/', ...names));
  fc.assert(
    fc.property(path, path, name, (from, to, file) => {
      for (const spell of [String, (each) => pathToFileURL(each).href]) {
        expect(at(to).fromStored(at(from).toStored(spell(join(from, file))))).toBe(spell(join(to, file)));
      }
    }),
    { seed: 1 },
  );
});

test("in a checkout, the standard bundles are the home's and the rest is the base's", () => {
  const { toStored } = at('/opt/cruet');
  expect(toStored('/opt/cruet/system/cruet/log.tgz')).toBe('${karaf.home}/system/cruet/log.tgz');
  expect(toStored('/opt/cruet/system/acme/shop.tgz')).toBe('${karaf.base}/system/acme/shop.tgz');
});

test('a base that is reached through a link is known by both names', () => {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'real'));
  symlinkSync('real', join(folder, 'current'));
  expect(at(join(folder, 'current')).toStored(join(folder, 'real/a.ts'))).toBe('${karaf.base}/a.ts');
});

test('the paths in a message follow the base, and look-alikes do not', () => {
  const stored = at('/app').textToStored('/app/a.ts:1: see /usr/app/b.ts, /apple/c.ts and (/app/data/d.ts)');
  expect(at('/srv').textFromStored(stored)).toBe('/srv/a.ts:1: see /usr/app/b.ts, /apple/c.ts and (/srv/data/d.ts)');
});

test('a path of 0.1.0 is read against the folders that it ran in', () => {
  const base = temporaryFolder();
  writeFiles(base, {
    'data/bundles/table.json': { format: 1, bundles: [{ location: 'file:///second/deploy/a.ts', deployedAs: 'a.ts' }] },
    'data/bundles/1/1/revision.json': {
      format: 1,
      location: 'file:///first%20one/deploy/log.link',
      source: { url: 'mvn:cruet/log/LATEST/tgz', path: '/usr/lib/cruet/system/cruet/log/0.1.0/log-0.1.0.tgz' },
    },
  });
  const { fromLegacy } = at(base);
  expect(fromLegacy('/first one/lib/b.ts')).toBe(join(base, 'lib/b.ts'));
  expect(fromLegacy('file:///second/lib/b.ts')).toBe(`file://${base}/lib/b.ts`);
  expect(fromLegacy('/usr/lib/cruet/system/cruet/x.tgz')).toBe('/opt/cruet/system/cruet/x.tgz');
  expect(fromLegacy('/third/lib/b.ts')).toBe('/third/lib/b.ts');
});
