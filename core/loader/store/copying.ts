import { constants, copyFileSync, linkSync, readdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { copyFile, open } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { makeFolder } from '../../../lib/files/make-folder.ts';
import { flush } from '../../files/durable.ts';
import { statOrNothing } from '../../files/stamp.ts';
import { type FileTree, SMALL_FILE_BYTES, timeSlicer } from './file-tree.ts';
import type { Mirror } from './mirror.ts';

const FLUSHES_AT_ONCE = 16;

/** Copies a tree into a mirror. A file that `earlier` has with the same content is linked to that, and takes no room. */
export async function copyTree(tree: FileTree, mirror: Mirror, earlier?: Mirror): Promise<void> {
  const yieldIfDue = timeSlicer();
  const folders = new Set([mirror.folder, ...[...tree.folders].map((path) => mirror.copyOf(path) as string)]);
  for (const folder of folders) {
    makeFolder(folder);
    await yieldIfDue();
  }
  const placeFor = (path: string): string => {
    const copy = mirror.copyOf(path) as string;
    if (!folders.has(dirname(copy))) makeFolder(dirname(copy));
    folders.add(dirname(copy));
    return copy;
  };
  for (const [path, { size }] of tree.files) {
    const [copy, twin] = [placeFor(path), earlier?.copyOf(path)];
    if (twin && (await isSame(path, twin)) && tryToLink(twin, copy)) continue;
    if (size <= SMALL_FILE_BYTES) copyFileSync(path, copy, constants.COPYFILE_FICLONE);
    else await copyFile(path, copy, constants.COPYFILE_FICLONE);
    await yieldIfDue();
  }
  for (const [link, target] of tree.links) makeLink(placeFor(link), mirror.copyOf(target) as string);
}

/** Replaces each file of a folder that an earlier one has too, with the same content, by a link to that. */
export async function shareFiles(folder: string, earlier: string): Promise<void> {
  const yieldIfDue = timeSlicer();
  const spare = join(folder, 'link.tmp');
  for (const file of (await contentsOf(folder)).files) {
    const twin = earlier + file.slice(folder.length);
    if ((await isSame(file, twin)) && tryToLink(twin, spare)) renameSync(spare, file);
    await yieldIfDue();
  }
}

/** Relative, so that the base can be moved. */
export function makeLink(link: string, target: string): void {
  makeFolder(dirname(link));
  symlinkSync(relative(dirname(link), target), link, 'junction');
}

function tryToLink(existing: string, path: string): boolean {
  try {
    linkSync(existing, path);
    return true;
  } catch {
    // Not every file system has hard links.
    return false;
  }
}

async function isSame(path: string, other: string): Promise<boolean> {
  const [stats, otherStats] = [statOrNothing(path), statOrNothing(other)];
  if (!stats || stats.size !== otherStats?.size || stats.mode !== otherStats.mode) return false;
  if (stats.size <= SMALL_FILE_BYTES) return readFileSync(path).equals(readFileSync(other));
  const files = await Promise.all([open(path), open(other)]);
  try {
    for (let at = 0; at < stats.size; at += SMALL_FILE_BYTES) {
      const [one, two] = await Promise.all(
        files.map((file) => file.read(Buffer.alloc(SMALL_FILE_BYTES), { position: at })),
      );
      if (!one || !two || !one.buffer.equals(two.buffer)) return false;
    }
    return true;
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}

/** The files and folders at and below a folder. Links are not followed. */
export async function contentsOf(top: string): Promise<{ files: string[]; folders: string[] }> {
  const yieldIfDue = timeSlicer();
  const [files, folders] = [[] as string[], [top]];
  for (const folder of folders) {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      if (!entry.isSymbolicLink()) (entry.isDirectory() ? folders : files).push(join(folder, entry.name));
    }
    await yieldIfDue();
  }
  return { files, folders };
}

/** Waits until a folder's content is on the disk. A file with a second link has been waited for already. */
export async function flushTree(top: string): Promise<void> {
  const { files, folders } = await contentsOf(top);
  const unflushed = [...folders, ...files.filter((file) => statOrNothing(file)?.nlink === 1)];
  while (unflushed.length > 0) await Promise.all(unflushed.splice(-FLUSHES_AT_ONCE).map(flush));
}
