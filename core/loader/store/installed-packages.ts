import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Allowance } from '../limits.ts';
import { dependenciesOf, moduleFoldersOf } from '../package-files.ts';
import { FileTree } from './file-tree.ts';
import { isWithin } from './mirror.ts';

/** Hidden, and no package manager's own. */
const GENERATED = /^\.(?!(bin|cache|pnpm|store|ignored)$)/;

/** The packages that a bundle depends on, and theirs, just as they lie: npm's layout, pnpm's or a workspace's. */
export class InstalledPackages {
  readonly tree: FileTree;
  /** The real folder of each. */
  readonly folders = new Set<string>();
  readonly #searched = new Set<string>();

  constructor(origin: string, allowance: Allowance) {
    this.tree = new FileTree(origin, allowance);
  }

  /** Adds packages by name, as they are found from a folder. One that is not installed is left out. */
  async add(wanted: readonly (readonly [name: string, from: string])[]): Promise<void> {
    const pending = [...wanted];
    for (const [name, from] of pending) {
      const modules = moduleFoldersOf(from).find((each) => existsSync(join(each, name)));
      if (modules === undefined) continue;
      const real = await this.#addFolder(join(modules, name));
      // The copy does not keep the names of the folders above the bundle, and Node must find the package there too.
      if (real && isWithin(modules, this.tree.origin)) this.tree.links.set(join(modules, 'node_modules', name), real);
      if (real && existsSync(join(real, 'package.json'))) {
        pending.push(...dependenciesOf(real).map((each) => [each, real] as const));
      }
      for (const folder of this.#generatedIn(real ? modules : undefined)) await this.#addFolder(folder);
    }
    await this.addVendored(this.tree);
  }

  async addVendored({ vendored }: FileTree): Promise<void> {
    for (let folder = vendored.pop(); folder !== undefined; folder = vendored.pop()) await this.tree.add(folder);
  }

  /** Gives its real path, if that is new. */
  async #addFolder(folder: string): Promise<string | undefined> {
    const real = realpathSync.native(folder);
    if (real !== folder) this.tree.links.set(folder, real);
    if (this.folders.has(real) || real === this.tree.origin) return undefined;
    this.folders.add(real);
    await this.tree.add(real);
    return real;
  }

  /** Generators put packages into hidden folders, such as `.prisma/client`, and nothing lists those. */
  #generatedIn(modules: string | undefined): string[] {
    if (modules === undefined || this.#searched.has(modules)) return [];
    this.#searched.add(modules);
    return foldersIn(modules)
      .filter((folder) => GENERATED.test(basename(folder)))
      .flatMap(foldersIn)
      .filter((folder) => ['package.json', 'index.js'].some((name) => existsSync(join(folder, name))));
  }
}

function foldersIn(folder: string): string[] {
  const entries = readdirSync(folder, { withFileTypes: true });
  return entries.filter((entry) => entry.isDirectory()).map(({ name }) => join(folder, name));
}
