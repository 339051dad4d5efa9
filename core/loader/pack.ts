import { readdir, readFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { StagedBundle } from '../contracts/locations.ts';
import type { StagedRevision } from './revision-store.ts';

/** Equal content gives equal bytes. */
export async function packRevision({ folder, content }: StagedRevision): ReturnType<StagedBundle['pack']> {
  const root = join(folder, 'package');
  const { source, entry, manifest } = content;
  if (source.form === 'file') return { fileName: entry, content: await readFile(join(root, entry)) };
  const places = (await readdir(root, { recursive: true, withFileTypes: true }))
    .filter((each) => each.isFile())
    .map(({ parentPath, name }) => relative(folder, join(parentPath, name)));
  const { create } = await import('tar');
  const archive = create({ cwd: folder, gzip: true, portable: true, mtime: new Date('2000-01-01') }, places.sort());
  const stem = manifest.name.replace(/^@/, '').replace(/[^\w.-]/g, '-');
  return { fileName: `${stem}-${manifest.version}.tgz`, content: await buffer(archive) };
}
