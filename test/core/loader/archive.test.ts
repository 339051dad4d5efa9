import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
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
