import { randomUUID } from 'node:crypto';
import { lstat, mkdir, readdir, readFile, realpath, rm } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { CruetError, type Paths } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { makeFolder } from '../../lib/files/make-folder.ts';

const MARK_FILE = '.instance';

interface Place {
  readonly name: string;
  readonly location: string;
}

/** A folder is within itself. */
export function isWithin(path: string, folder: string): boolean {
  return join(path, sep).startsWith(join(folder, sep));
}

/** With links resolved as far as the path exists. */
function realOf(path: string): Promise<string> {
  return realpath(path).catch(async () =>
    dirname(path) === path ? path : join(await realOf(dirname(path)), basename(path)),
  );
}

/** Why `location` cannot be an instance's alone, if it cannot. */
export async function overlapOf(location: string, paths: Paths, others: readonly Place[]): Promise<string | undefined> {
  const real = await realOf(location);
  for (const [name, path] of Object.entries(paths)) {
    const folder = await realOf(path);
    if (isWithin(folder, real)) return `it holds this container's ${name} folder`;
    if (name !== 'base' && name !== 'home' && isWithin(real, folder)) {
      // With KARAF_ETC set to the base, say, there would be no place left.
      if (folder !== (await realOf(paths.base))) return `it is inside this container's ${name} folder`;
    }
  }
  for (const other of others) {
    const folder = await realOf(other.location);
    if (isWithin(folder, real) || isWithin(real, folder)) return `it overlaps the instance ${other.name}`;
  }
  return undefined;
}

/** Makes the folder and gives its mark. An empty folder that is there already will do, and gets none. */
export async function claimFolder(location: string): Promise<string | undefined> {
  if (await lstat(location).catch(() => undefined)) {
    if ((await readdir(location).catch(() => undefined))?.length === 0) return undefined;
    throw new CruetError(
      'INSTANCE_BAD_LOCATION',
      `${location} exists and is not an empty folder. Name another with -l.`,
    );
  }
  makeFolder(dirname(location));
  await mkdir(location);
  const mark = randomUUID();
  await writeAtomically(join(location, MARK_FILE), markText(mark));
  return mark;
}

/** Whether this is the very folder that `claimFolder` made, and not a link or another one in its place. */
export async function bearsMark(location: string, mark: string | undefined): Promise<boolean> {
  if (mark === undefined || !(await lstat(location)).isDirectory()) return false;
  return (await readFile(join(location, MARK_FILE), 'utf8').catch(() => undefined)) === markText(mark);
}

/** The mark goes last, so that a removal that fails half way can be repeated. */
export async function emptyFolder(location: string): Promise<void> {
  const names = (await readdir(location)).filter((name) => name !== MARK_FILE);
  for (const name of names) await rm(join(location, name), { recursive: true, force: true });
}

export async function removeFolder(location: string): Promise<void> {
  await emptyFolder(location);
  await rm(location, { recursive: true });
}

function markText(mark: string): string {
  return `${JSON.stringify({ version: 1, mark })}\n`;
}
