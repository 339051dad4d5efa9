import { copyFile, readFile, rm } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { makeFolder } from '../../lib/files/make-folder.ts';
import type { StagedBundle } from '../contracts/locations.ts';
import { NO_LIMITS } from './limits.ts';
import { listPackageFiles } from './package-files.ts';
import type { StagedRevision } from './revision-store.ts';
import { contentsOf } from './store/copying.ts';
import { placeOf } from './store/layout.ts';
import { Mirror } from './store/mirror.ts';

/** Equal content gives equal bytes. The revision's links to its packages must be in place. */
export async function packRevision({ folder, content }: StagedRevision): ReturnType<StagedBundle['pack']> {
  const { source, entry, manifest, layout } = content;
  const root = Mirror.folderIn(join(folder, 'package'), layout?.depth ?? 0);
  if (source.form === 'file') return { fileName: entry, content: await readFile(join(root, entry)) };
  // An archive has no links, so a folder's packages are laid out as npm would.
  const files =
    source.form === 'folder' && layout
      ? await listPackageFiles(root, NO_LIMITS)
      : await allFilesIn(root, layout?.packages?.places);
  const stage = join(folder, 'packed');
  try {
    for (const [place, real] of files) {
      makeFolder(dirname(join(stage, 'package', place)));
      await copyFile(real, join(stage, 'package', place));
    }
    const { create } = await import('tar');
    const places = [...files.keys()].map((place) => posix.join('package', place)).sort();
    const archive = create({ cwd: stage, gzip: true, portable: true, mtime: new Date('2000-01-01') }, places);
    const stem = manifest.name.replace(/^@/, '').replace(/[^\w.-]/g, '-');
    return { fileName: `${stem}-${manifest.version}.tgz`, content: await buffer(archive) };
  } finally {
    await rm(stage, { recursive: true, force: true });
  }
}

async function allFilesIn(root: string, linked: readonly string[] = []): Promise<Map<string, string>> {
  const tops = [root, ...linked.map((place) => join(root, place))];
  const files = (await Promise.all(tops.map(contentsOf))).flatMap((each) => each.files);
  return new Map(files.map((file) => [placeOf(root, file), file]));
}
