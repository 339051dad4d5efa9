import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Header } from 'tar';
import { describe, expect, it } from 'vitest';
import { extractArchive } from '../../../core/loader/archive.ts';
import { DEFAULT_BUNDLE_LIMITS } from '../../../core/loader/limits.ts';
import { temporaryFolder } from '../../support/programs.ts';

function tarball(entries) {
  const blocks = entries.flatMap(({ content = '', ...fields }) => {
    const header = new Header({ type: 'File', mode: 0o644, size: content.length, mtime: new Date(0), ...fields });
    header.encode();
    return [header.block, Buffer.from(content.padEnd(Math.ceil(content.length / 512) * 512, '\0'))];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}

async function extract(bytes, limits = DEFAULT_BUNDLE_LIMITS) {
  const root = temporaryFolder();
  writeFileSync(join(root, 'a.tgz'), bytes);
  const error = await extractArchive(join(root, 'a.tgz'), join(root, 'out'), limits).catch(({ message }) => message);
  return { error, root, written: readdirSync(root, { recursive: true }).filter((name) => name !== 'a.tgz') };
}

const GOOD = { path: 'package/lib/a.js', content: 'code' };

describe('archives', () => {
  it('unpack without their top folder', async () => {
    const { root, error } = await extract(
      tarball([{ path: 'package/', type: 'Directory' }, GOOD, { path: 'package/empty' }]),
    );
    expect(error).toBeUndefined();
    expect(['lib/a.js', 'empty'].map((name) => readFileSync(join(root, 'out', name), 'utf8'))).toEqual(['code', '']);
  });

  it.each([
    ['', []],
    ['./', []],
    ['./shop/', []],
    ['work/shop/', []],
    ['shop/', ['._shop', 'README.md', '__MACOSX/shop/._a.js']],
    ['package/', ['package.json']],
  ])('hold their package under %j, with %j beside it', async (folder, beside) => {
    const names = ['lib/a.js', 'lib/package.json', 'package.json'];
    const entries = [...names.map((name) => folder + name), ...beside].map((path) => ({ path, content: path }));
    const { root, written } = await extract(tarball([{ path: './', type: 'Directory' }, ...entries]));
    expect(written.sort()).toEqual(['out', 'out/lib', ...names.map((name) => `out/${name}`)]);
    expect(readFileSync(join(root, 'out/package.json'), 'utf8')).toBe(`${folder}package.json`);
  });

  it('are refused with two top folders, or as a zip file', async () => {
    expect(await extract(tarball([{ path: 'shop/package.json' }, { path: 'stock/package.json' }]))).toMatchObject({
      error: expect.stringContaining('more than one folder there ("shop/", "stock/")'),
      written: [],
    });
    expect((await extract(Buffer.from('PK\x03\x04 and so on'))).error).toContain('it is a zip file');
  });

  it('give the last of two entries with one path', async () => {
    const { root } = await extract(tarball([{ ...GOOD, content: 'older '.repeat(100_000) }, GOOD]));
    expect(readFileSync(join(root, 'out/lib/a.js'), 'utf8')).toBe('code');
  });

  it('are read without their compression too, if whole', async () => {
    const plain = gunzipSync(tarball([GOOD, { path: 'package/b.js', content: 'more' }]));
    expect((await extract(plain)).written.sort()).toEqual(['out', 'out/b.js', 'out/lib', 'out/lib/a.js']);
    for (const length of [512, 514, 1024, 2048]) {
      expect(await extract(plain.subarray(0, length))).toMatchObject({
        error: expect.stringContaining('not a whole'),
        written: [],
      });
    }
  });

  it.each([
    [{ path: 'package/../../outside' }, 'leads outside'],
    [{ path: 'package/..\\..\\outside' }, 'leads outside'],
    [{ path: '/package/absolute' }, 'leads outside'],
    [{ path: 'package/link', type: 'SymbolicLink', linkpath: '..' }, 'is a link'],
    [{ path: 'package/link', type: 'Link', linkpath: '../a.tgz' }, 'is a link'],
    [{ path: 'package/pipe', type: 'FIFO' }, 'or a device'],
  ])('are refused whole for %j', async (entry, message) => {
    expect(await extract(tarball([GOOD, entry]))).toMatchObject({
      error: expect.stringContaining(message),
      written: [],
    });
  });

  it('are refused past a limit, from the headers and before anything is written', async () => {
    const huge = tarball([GOOD, { path: 'package/huge', size: DEFAULT_BUNDLE_LIMITS.maxBytes }]);
    expect(await extract(huge)).toMatchObject({ error: expect.stringContaining('cruet.bundle.maxBytes'), written: [] });
    const entries = (count) => tarball(Array.from({ length: count }, (_, n) => ({ path: `package/${n}` })));
    const limits = { ...DEFAULT_BUNDLE_LIMITS, maxEntries: 10 };
    expect((await extract(entries(10), limits)).error).toBeUndefined();
    expect(await extract(entries(11), limits)).toMatchObject({
      error: expect.stringContaining('10 entries'),
      written: [],
    });
  });

  it('are refused when cut short at any point', async () => {
    const whole = tarball([GOOD]);
    for (const length of [0, 1, 20, whole.length >> 1, whole.length - 1]) {
      expect(await extract(whole.subarray(0, length))).toMatchObject({
        error: expect.stringContaining('not a whole'),
        written: [],
      });
    }
  });
});
