import { readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { messageOf } from '../../errors.ts';
import { statOrNothing } from '../../files/stamp.ts';
import { decodeText } from '../../properties/encoding.ts';
import { loaderError } from './errors.ts';

const INSTALLED = `${sep}node_modules${sep}`;

export interface PackageJson {
  readonly name?: unknown;
  readonly type?: unknown;
  readonly main?: unknown;
  readonly exports?: unknown;
  readonly imports?: unknown;
}

/** Whether a file belongs to an installed package, rather than to the user. A bundle's `origin` may lie among packages. */
export function isInstalled(file: string, origin?: string): boolean {
  return file.includes(INSTALLED, origin !== undefined && file.startsWith(origin + sep) ? origin.length : 0);
}

/**
 * The files that modules are looked for in. A file goes by its id: the path that it has, or had, where the bundle came
 * from. `locate` and `identify` turn an id into the path of the file that stands for it, and back.
 */
export class Disk {
  readonly locate: (id: string) => string | undefined;
  readonly identify: (path: string) => string;
  readonly #packages = new Map<string, PackageJson>();

  constructor(locate: Disk['locate'] = (id) => id, identify: Disk['identify'] = (path) => path) {
    this.locate = locate;
    this.identify = identify;
  }

  kind(id: string): 'file' | 'folder' | undefined {
    const path = this.locate(id);
    const stats = path === undefined ? undefined : statOrNothing(path);
    return stats && (stats.isDirectory() ? 'folder' : 'file');
  }

  /** The id of an existing file, with links followed. */
  real(id: string): string {
    return this.identify(realpathSync.native(this.locate(id) ?? id));
  }

  packageJson(folder: string): PackageJson | undefined {
    const known = this.#packages.get(folder);
    const id = join(folder, 'package.json');
    if (known || this.kind(id) !== 'file') return known;
    try {
      const json: PackageJson = JSON.parse(decodeText(readFileSync(this.locate(id) ?? id)).text) ?? {};
      const { name, type, main, exports, imports } = json;
      this.#packages.set(folder, { name, type, main, exports, imports });
    } catch (error) {
      throw loaderError('ERR_INVALID_PACKAGE_CONFIG', `Invalid package config ${id}: ${messageOf(error)}`);
    }
    return this.#packages.get(folder);
  }

  /** The nearest package.json at or above a folder. */
  scopeOf(folder: string): { folder: string; json: PackageJson } | undefined {
    if (basename(folder) === 'node_modules') return undefined;
    const json = this.packageJson(folder);
    if (json) return { folder, json };
    return dirname(folder) === folder ? undefined : this.scopeOf(dirname(folder));
  }
}
