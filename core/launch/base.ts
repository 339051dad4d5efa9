import { existsSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defaultsFolder } from '../../lib/files/defaults.ts';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { readJson } from '../../lib/files/read-json.ts';
import { OFF_PROPERTY, STANDARD_BUNDLES } from '../../lib/files/standard-bundles.ts';
import type { Paths } from '../contracts/framework.ts';
import { CruetError, messageOf } from '../errors.ts';
import { writeAtomically } from '../files/durable.ts';
import type { TableContent } from '../lifecycle/table-file.ts';

const MARKER_FORMAT = 2;
export const DATA_MARKER = 'base.json';
const ETC_MARKER = '.base.json';

/** etc/ and data/ each hold one, since either may be replaced without the other. */
interface Marker {
  readonly format: number;
  /** In etc/, the default files that it has been given. Format 1 had them in data/, with the links of deploy/. */
  readonly offered?: readonly string[];
  /** The standard bundles that were turned off under 0.1.0, by removing their links. */
  readonly removedLinks?: readonly string[];
}

export interface PreparedBase {
  /** The names of the standard bundles that this base gets from the home. */
  readonly standardBundles: readonly string[];
  readonly created: readonly string[];
  /** What could not be written. The container runs without it. */
  readonly failures: readonly string[];
  readonly warnings: readonly string[];
}

/**
 * Copies in the default files that etc/ has never had, and overwrites nothing. With `restore`, it copies all that are
 * missing and forgets the links that were removed.
 */
export async function prepareBase(paths: Paths, restore = false): Promise<PreparedBase> {
  const [etcFile, dataFile] = [join(paths.etc, ETC_MARKER), join(paths.data, DATA_MARKER)];
  const [inEtc, inData] = [readMarker(etcFile), readMarker(dataFile)];
  const legacy = inData?.format === 1 ? inData : undefined;
  const failures: string[] = [];
  const warnings: string[] = [];
  const note = (error: unknown): void => void failures.push(messageOf(error));

  // A deploy/ that goes missing later is the deployer's to make, which first notes that nothing was undeployed.
  const folders = [join(paths.base, 'system'), ...(!inData || restore ? [paths.deploy] : [])];
  for (const folder of folders) {
    try {
      makeFolder(folder);
    } catch (error) {
      if (restore) note(error);
    }
  }

  const removed = [inEtc?.removedLinks, inData?.removedLinks, legacy && linksRemovedUnder010(paths, legacy, warnings)];
  const isRemoved = (name: string): boolean => removed.flat().includes(name) && !hasLink(paths, name) && !restore;
  const removedLinks = [...STANDARD_BUNDLES.keys()].filter(isRemoved);

  const offered = new Set(inEtc?.offered ?? (legacy && offeredUnder010(paths, legacy)));
  const source = join(defaultsFolder(paths.home), 'etc');
  const created: string[] = [];
  const offer = async (name: string): Promise<void> => {
    const target = join(paths.etc, name);
    if (!exists(target)) {
      await writeAtomically(target, readFileSync(join(source, name)));
      created.push(target);
    }
    offered.add(name);
  };
  const due = readdirSync(source).filter((name) => restore || !offered.has(name));
  await Promise.all(due.map((name) => offer(name).catch(note)));
  if (created.length > 0 && !inEtc && inData && !legacy && !restore) {
    warnings.push(
      `${paths.etc} is new, but ${paths.data} is not: settings and users from before are gone. ` +
        'To keep them, keep etc/ on a volume too, or set KARAF_ETC to a folder in data/.',
    );
  }

  await Promise.all([
    // An etc/ that holds all it needs may well be read-only.
    updateMarker(etcFile, inEtc, { offered: [...offered].sort(), removedLinks }).catch(restore ? note : () => {}),
    updateMarker(dataFile, inData, { removedLinks }).catch(note),
  ]);
  const standardBundles = [...STANDARD_BUNDLES.keys()].filter((name) => !removedLinks.includes(name));
  return { standardBundles, created: created.sort(), failures, warnings };
}

/** 0.1.0 ran a standard bundle through a link in deploy/, which it made once. */
function linksRemovedUnder010(paths: Paths, { offered = [] }: Marker, warnings: string[]): string[] {
  const given = [...STANDARD_BUNDLES.keys()].filter((name) => offered.includes(`deploy/${name}.link`));
  if (given.some((name) => hasLink(paths, name))) return given.filter((name) => !hasLink(paths, name));
  // With no link at all, this is not the folder that they were put in. The table knows which were last there.
  const locations = readJson<TableContent>(join(paths.data, 'bundles', 'table.json'))?.bundles;
  const wasLinked = (name: string): boolean =>
    Array.isArray(locations) &&
    locations.some((each) => each?.deployedAs === `${name}.link` || each?.location?.endsWith(`/deploy/${name}.link`));
  if (given.some(wasLinked)) return given.filter((name) => !wasLinked(name));
  if (given.length > 0) {
    warnings.push(
      `${paths.deploy} has lost every link that Cruet 0.1.0 made, so all the standard bundles run. ` +
        `To turn some off, list them in ${OFF_PROPERTY} in etc/system.properties.`,
    );
  }
  return [];
}

/** None, if not one of them is there: then this etc/ is not the folder that they were put in. */
function offeredUnder010({ etc }: Paths, { offered = [] }: Marker): string[] {
  const names = offered.filter((name) => name.startsWith('etc/')).map((name) => name.slice('etc/'.length));
  return names.some((name) => exists(join(etc, name))) ? names : [];
}

function hasLink({ deploy }: Paths, name: string): boolean {
  return existsSync(join(deploy, `${name}.link`));
}

/** A symbolic link counts even while its target is away. */
function exists(path: string): boolean {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

async function updateMarker(path: string, before: Marker | undefined, fields: Omit<Marker, 'format'>): Promise<void> {
  const text = (marker: Marker | undefined): string => `${JSON.stringify(marker, null, 2)}\n`;
  const wanted = text({ format: MARKER_FORMAT, ...fields });
  if (wanted !== text(before)) await writeAtomically(path, wanted);
}

/** A damaged one counts as none. */
function readMarker(path: string): Marker | undefined {
  const marker = readJson<Marker>(path);
  if (typeof marker?.format !== 'number') return undefined;
  if (marker.format > MARKER_FORMAT) {
    throw new CruetError('NEWER_FORMAT', `${path} has format ${marker.format}, from a newer Cruet. Upgrade Cruet.`);
  }
  const isNames = (list: unknown = []): boolean =>
    Array.isArray(list) && list.every((each) => typeof each === 'string');
  return isNames(marker.offered) && isNames(marker.removedLinks) ? marker : undefined;
}
