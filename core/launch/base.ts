import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join, sep } from 'node:path';
import { defaultsFolder } from '../../lib/files/defaults.ts';
import type { Paths } from '../contracts/framework.ts';
import { CruetError } from '../errors.ts';
import { writeAtomically } from '../files/durable.ts';

const BASE_FORMAT = 1;
const MARKER = 'base.json';

interface BaseMarker {
  readonly format: number;
  /** The defaults that this base has been given. One of them that is missing was removed on purpose. */
  readonly offered: readonly string[];
}

/**
 * Copies in the default files and links that the base has never had, or, with `restore`, all that are missing.
 * Overwrites nothing, and gives the files it made.
 */
export async function prepareBase(paths: Paths, restore = false): Promise<string[]> {
  const marker = readMarker(paths);
  const defaults = defaultsOf(paths);
  const due = defaults.filter(({ name }) => restore || !marker?.offered.includes(name));
  if (!marker || restore) {
    for (const folder of [paths.etc, paths.deploy, join(paths.base, 'system')]) mkdirSync(folder, { recursive: true });
  }
  const missing = due.filter(({ target }) => !existsSync(target));
  // A read-only etc/ must not keep the links from being there when the boot looks for them.
  const failures = new Map<string, unknown>();
  await Promise.all(
    missing.map(({ name, source, target }) =>
      writeAtomically(target, readFileSync(source)).catch((error) => failures.set(name, error)),
    ),
  );
  if (!marker || due.length > failures.size) {
    const given = defaults.map(({ name }) => name).filter((name) => !failures.has(name));
    const offered = [...new Set([...(marker?.offered ?? []), ...given])];
    await writeAtomically(join(paths.data, MARKER), JSON.stringify({ format: BASE_FORMAT, offered }, null, 2));
  }
  if (failures.size > 0) throw [...failures.values()][0];
  return missing.map(({ target }) => target);
}

/** `cache` forgets the installed bundles, `state` empties data/ but for the logs, and `all` empties it. */
export function cleanData(paths: Paths, what: 'cache' | 'state' | 'all'): void {
  if (!existsSync(paths.data) || readdirSync(paths.data).length === 0) return;
  const holdsBase = [paths.base, paths.etc].some((folder) => (folder + sep).startsWith(paths.data + sep));
  if (holdsBase || !existsSync(join(paths.data, MARKER))) {
    throw new CruetError(
      'NOT_DATA',
      `${paths.data} is not a data folder of Cruet's alone, so it is not cleaned. Check KARAF_DATA.`,
    );
  }
  const kept = what === 'all' ? [] : [MARKER, basename(paths.log), 'security'];
  const names = what === 'cache' ? ['bundles'] : readdirSync(paths.data).filter((name) => !kept.includes(name));
  for (const name of names) rmSync(join(paths.data, name), { recursive: true, force: true });
}

function defaultsOf({ home, etc, deploy }: Paths): { name: string; source: string; target: string }[] {
  return Object.entries({ etc, deploy }).flatMap(([folder, into]) => {
    const from = join(defaultsFolder(home), folder);
    return readdirSync(from).map((name) => ({
      name: `${folder}/${name}`,
      source: join(from, name),
      target: join(into, name),
    }));
  });
}

function readMarker(paths: Paths): BaseMarker | undefined {
  const path = join(paths.data, MARKER);
  let marker: BaseMarker;
  try {
    marker = JSON.parse(readFileSync(path, 'utf8'));
    if (marker.format <= BASE_FORMAT) return Array.isArray(marker.offered) ? marker : undefined;
  } catch {
    // As in a new base: whatever is missing is copied in.
    return undefined;
  }
  if (typeof marker.format !== 'number') return undefined;
  throw new CruetError('NEWER_FORMAT', `${path} has format ${marker.format}, from a newer Cruet. Upgrade Cruet.`);
}
