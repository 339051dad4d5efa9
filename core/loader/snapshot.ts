import { createHash } from 'node:crypto';
import { constants, createReadStream } from 'node:fs';
import { copyFile, mkdir, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { extractArchive } from './archive.ts';
import { Allowance, type BundleLimits } from './limits.ts';
import { type Description, describeFile, describePackage } from './manifest.ts';
import { listPackageFiles } from './package-files.ts';
import type { Source } from './source.ts';

async function filesOf(source: Source, limits: BundleLimits): Promise<Map<string, string>> {
  if (source.form === 'folder') return listPackageFiles(source.path, limits);
  new Allowance(limits).spend((await stat(source.path)).size);
  return new Map([[basename(source.path), source.path]]);
}

/** Copies a bundle's content into `folder`, so that it can run whatever becomes of the source. Runs no code. */
export async function takeSnapshot(source: Source, folder: string, limits: BundleLimits): Promise<Description> {
  await mkdir(folder, { recursive: true });
  if (source.form === 'archive') {
    await extractArchive(source.path, folder, limits);
  } else {
    for (const [place, real] of await filesOf(source, limits)) {
      await mkdir(dirname(join(folder, place)), { recursive: true });
      await copyFile(real, join(folder, place), constants.COPYFILE_FICLONE);
    }
  }
  return source.form === 'file' ? describeFile(basename(source.path)) : describePackage(folder, source.path);
}

/** Equal for equal content, wherever and whenever it was written. */
export async function digestOf(source: Source, limits: BundleLimits): Promise<string> {
  const hash = createHash('sha256');
  for (const [place, real] of await filesOf(source, limits)) {
    hash.update(`\0${place}\0`);
    for await (const chunk of createReadStream(real)) hash.update(chunk);
  }
  return hash.digest('base64url');
}
