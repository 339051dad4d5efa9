import { randomBytes } from 'node:crypto';
import { fstatSync } from 'node:fs';
import { lstat, open, readdir, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { codeOf } from '../errors.ts';
import { overwriteInPlace } from './in-place.ts';
import { noteOwnWrite } from './own-writes.ts';

const TEMPORARY_NAME = /^\.cruet-[0-9a-f]{12}\.tmp$/;
/** The file is a mount point, or its folder takes no new file. */
const IRREPLACEABLE = ['EBUSY', 'EROFS', 'EACCES', 'EPERM'];

/**
 * Replaces a file so that readers see the old or the new content, and a power cut after the call loses neither.
 * An existing file keeps its mode and owner, and a symbolic link stays one. `mode` is for a new file.
 * A file that can be written but not replaced, such as one that is mounted by itself, is overwritten in place.
 */
export async function writeAtomically(
  path: string,
  content: string | Uint8Array,
  options: { mode?: number } = {},
): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const existing = await stat(target).catch(() => undefined);
  const folder = dirname(target);
  if (!existing) makeFolder(folder);
  const temporary = join(folder, `.cruet-${randomBytes(6).toString('hex')}.tmp`);
  try {
    const file = await open(temporary, 'wx', existing ? 0o600 : options.mode);
    try {
      await file.writeFile(content);
      if (existing) {
        // Only root may give a file away; for anyone else the file becomes their own.
        await file.chown(existing.uid, existing.gid).catch(() => undefined);
        await file.chmod(existing.mode);
      }
      await file.sync();
      noteOwnWrite(fstatSync(file.fd));
    } finally {
      await file.close();
    }
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => undefined);
    if (existing?.isFile() && IRREPLACEABLE.includes(String(codeOf(error)))) return overwriteInPlace(target, content);
    if (error instanceof Error) error.message = error.message.replace(temporary, () => target);
    throw error;
  }
  await flush(folder);
}

/** Removes, below a folder, the temporary files of writes that were cut short before a time. Never fails. */
export async function sweepTemporaryFiles(folder: string, before: number): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && entry.name !== 'node_modules') await sweepTemporaryFiles(path, before);
    if (!TEMPORARY_NAME.test(entry.name)) continue;
    await lstat(path)
      .then(({ mtimeMs }) => (mtimeMs < before ? rm(path) : undefined))
      .catch(() => undefined);
  }
}

/** Removes a file, if there is one, so that it stays removed after a power cut. */
export async function removeDurably(path: string): Promise<void> {
  await rm(path, { force: true }).catch((error) => {
    if (codeOf(error) === 'EBUSY')
      error.message = `${path} is a mount point or in use. Empty it instead, or unmount it`;
    throw error;
  });
  await flush(dirname(path));
}

/** Waits until a file's content, or a folder's list of names, is on the disk. */
export async function flush(path: string): Promise<void> {
  try {
    const handle = await open(path, 'r');
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    // Some platforms and file systems cannot sync a folder.
    if (!['EPERM', 'EINVAL', 'EISDIR', 'ENOTSUP', 'ENOENT'].includes(String(codeOf(error)))) throw error;
  }
}
