import { existsSync, lstatSync, readdirSync, rmdirSync, unlinkSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { realPathOf } from '../../lib/files/real-path.ts';
import type { Environment, Paths } from '../contracts/framework.ts';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { isWithin } from '../loader/store/mirror.ts';
import { DATA_MARKER } from './base.ts';
import { isLockFile } from './lock.ts';
import { readSwitch } from './tuning.ts';

export type Cleaning = 'cache' | 'state' | 'all';

/** What each kind deletes in data/, but for `all`. As in Karaf, a file `clean_cache` asks for one cleaning. */
const DELETED = {
  cache: ['bundles', 'clean_cache'],
  state: ['bundles', 'clean_cache', 'storage', 'uploads', 'cache', 'tmp'],
};

/** The most thorough of the cleaning that was asked for and that which Karaf's properties and files ask for. */
export function cleaningDue({ paths, properties }: Environment, asked: Cleaning | undefined): Cleaning | undefined {
  const isSet = (what: string): boolean =>
    readSwitch(properties, `karaf.clean.${what}`, false) || existsSync(join(paths.data, `clean_${what}`));
  const [all, cache] = [isSet('all'), isSet('cache')];
  return all ? 'all' : (asked ?? (cache ? 'cache' : undefined));
}

/** Refuses to delete files from a folder that no container has used, or that holds more than a container's data. */
export function checkCleaning(paths: Paths, what: Cleaning): void {
  const data = realPathOf(paths.data);
  const isShared = [paths.base, paths.home].some((folder) => isWithin(data, realPathOf(folder)));
  const isForeign = (): boolean =>
    !existsSync(join(data, DATA_MARKER)) && entriesToRemove(paths, what, []).some(({ isFolder }) => !isFolder);
  if (isShared || isForeign()) {
    throw new CruetError(
      'NOT_DATA',
      `${paths.data} is not a data folder of Cruet's alone, so it is not cleaned. Check KARAF_DATA.`,
    );
  }
}

/** A folder that is a mount point is emptied and stays. */
export function cleanData(paths: Paths, what: Cleaning): void {
  checkCleaning(paths, what);
  const failures: unknown[] = [];
  for (const { path, isFolder } of entriesToRemove(paths, what, failures)) {
    try {
      (isFolder ? rmdirSync : unlinkSync)(path);
    } catch (error) {
      // An empty folder does no harm, and one that is not empty holds something that is kept or reported.
      if (!isFolder && codeOf(error) !== 'ENOENT') failures.push(error);
    }
  }
  if (failures.length === 0) return;
  const others = failures.length > 1 ? `, and ${failures.length - 1} more` : '';
  throw new CruetError(
    'NOT_CLEANED',
    `${paths.data} is cleaned only in part (${messageOf(failures[0])}${others}). ` +
      'Mend the permissions or the mount, and clean again.',
  );
}

/** Each folder comes after its content. No symbolic link is followed. */
function entriesToRemove(paths: Paths, what: Cleaning, failures: unknown[]): { path: string; isFolder: boolean }[] {
  const data = realPathOf(paths.data);
  const { KARAF_REDIRECT: output } = process.env;
  const places = [
    paths.etc,
    paths.deploy,
    ...(what === 'all' ? [] : [paths.log]),
    ...(output ? [resolve(output)] : []),
  ];
  // Both where each place is and the way there, which may lead through a link.
  const kept = places.flatMap((place) => [realPathOf(place), ...linksOnTheWayTo(place)]);
  if (what === 'all' && kept.includes(data)) {
    throw new CruetError('NOT_DATA', `${paths.data} holds the settings too, so it is not emptied. Check KARAF_DATA.`);
  }
  const entries: { path: string; isFolder: boolean }[] = [];
  const visit = (path: string): void => {
    try {
      const stats = kept.includes(path) ? undefined : lstatSync(path, { throwIfNoEntry: false });
      if (!stats || basename(path) === 'lost+found') return;
      if (stats.isDirectory()) for (const name of readdirSync(path)) visit(join(path, name));
      entries.push({ path, isFolder: stats.isDirectory() });
    } catch (error) {
      failures.push(error);
    }
  };
  const names = what !== 'all' ? DELETED[what] : existsSync(data) ? readdirSync(data) : [];
  for (const name of names) if (name !== DATA_MARKER && !isLockFile(name)) visit(join(data, name));
  return entries;
}

function linksOnTheWayTo(path: string): string[] {
  if (dirname(path) === path) return [];
  const entry = join(realPathOf(dirname(path)), basename(path));
  return [...linksOnTheWayTo(dirname(path)), ...(realPathOf(entry) === entry ? [] : [entry])];
}
