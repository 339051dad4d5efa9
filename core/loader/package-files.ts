import { existsSync, realpathSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, posix } from 'node:path';
import { isNotContent } from '../files/stamp.ts';
import { Allowance, type BundleLimits } from './limits.ts';
import { isObject, readPackageJson } from './manifest.ts';

/** Whether a name in a package's folder is no part of its own files. */
export function isSkipped(name: string, isFolder: boolean): boolean {
  return name === 'node_modules' || isNotContent(name, isFolder);
}

/** `node_modules` beside `folder` and beside each folder above it, nearest first. */
export function moduleFoldersOf(folder: string): string[] {
  const parent = dirname(folder);
  const own = basename(folder) === 'node_modules' ? [] : [join(folder, 'node_modules')];
  return [...own, ...(parent === folder ? [] : moduleFoldersOf(parent))];
}

export function packageNameOf(specifier: string): string {
  return specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');
}

export function findPackage(name: string, moduleFolders: readonly string[]): string | undefined {
  const found = moduleFolders.map((each) => join(each, name)).find((each) => existsSync(join(each, 'package.json')));
  return found && realpathSync(found);
}

/**
 * The files that a folder bundle needs to run: its own, and those of the installed packages that it depends on.
 * Maps a relative path, laid out as npm would with no symbolic link, to the real file.
 */
export async function listPackageFiles(folder: string, limits: BundleLimits): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  const allowance = new Allowance(limits);
  for (const [place, real] of layOutPackages(realpathSync(folder))) {
    const folders = [{ place, real, above: [real] }];
    for (const current of folders) {
      for (const name of (await readdir(current.real)).sort()) {
        const child = { place: posix.join(current.place, name), real: join(current.real, name) };
        // A dangling link, such as an editor's lock, is no part of the bundle.
        const stats = await stat(child.real).catch(() => undefined);
        if (!stats || isSkipped(name, stats.isDirectory())) continue;
        allowance.spend(stats.isFile() ? stats.size : 0);
        if (stats.isFile()) files.set(child.place, child.real);
        const inside = stats.isDirectory() && realpathSync(child.real);
        if (inside && !current.above.includes(inside)) folders.push({ ...child, above: [...current.above, inside] });
      }
    }
  }
  return files;
}

/** Each package's place, to its real folder. One goes to the top unless another of its name is in the way. */
function layOutPackages(root: string): Map<string, string> {
  const places = new Map([['.', root]]);
  for (const [place, real] of places) {
    for (const name of dependenciesOf(real)) {
      const dependency = findPackage(name, moduleFoldersOf(real));
      if (!dependency) continue;
      const visible = nearestPlaced(places, place, name);
      if (visible === dependency || place.split('node_modules/').length > 32) continue;
      places.set(posix.join(visible ? place : '.', 'node_modules', name), dependency);
    }
  }
  return places;
}

function nearestPlaced(places: ReadonlyMap<string, string>, from: string, name: string): string | undefined {
  const found = places.get(posix.join(from, 'node_modules', name));
  return found ?? (from === '.' ? undefined : nearestPlaced(places, posix.dirname(from), name));
}

/** The container itself supplies `cruet`. */
export function dependenciesOf(folder: string): string[] {
  const json = readPackageJson(folder, folder);
  return [json.dependencies, json.optionalDependencies, json.peerDependencies]
    .flatMap((group) => (isObject(group) ? Object.keys(group) : []))
    .filter((name) => name !== 'cruet' && /^(@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*$/.test(name));
}
