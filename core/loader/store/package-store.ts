import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeFolder } from '../../../lib/files/make-folder.ts';
import { flush } from '../../files/durable.ts';
import { statOrNothing } from '../../files/stamp.ts';
import { copyTree, flushTree, makeLink } from './copying.ts';
import type { FileTree } from './file-tree.ts';
import { type Layout, scratchFolderIn } from './layout.ts';
import { Mirror } from './mirror.ts';

export interface StoredPackages {
  readonly name: string;
  readonly depth: number;
  /** Of the content. */
  readonly digest: string;
}

/**
 * Keeps copies of bundles' installed packages, in data/bundles/packages/. Revisions with the same packages share one
 * copy, so an edit to a bundle's own files costs only those. A copy is named `BUNDLE-DEPTH-CONTENT`, and has the
 * packages in `files/`, and in `stamp` the state of the files that it was last found to equal.
 */
export class PackageStore {
  readonly #folder: string;
  /** The copies that were handed out, with how many takers have yet to keep or drop their revision. */
  readonly #taken = new Map<string, number>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  folderOf(name: string): string {
    return join(this.#folder, name);
  }

  /** Gives a copy of the tree, and keeps it until `release`. Bundles share none, since packages write into themselves. */
  async take(tree: FileTree, symbolicName: string): Promise<StoredPackages> {
    const bundle = createHash('sha1').update(symbolicName).digest('hex').slice(0, 12);
    const depth = tree.depth();
    const stamp = tree.stamp();
    const copies = this.#names().filter((name) => name.startsWith(bundle));
    const unchanged = copies.find((name) => textOf(join(this.folderOf(name), 'stamp')) === stamp);
    const name = unchanged ?? `${bundle}-${depth}-${(await tree.digest()).slice(0, 32)}`;
    this.#taken.set(name, (this.#taken.get(name) ?? 0) + 1);
    try {
      if (!existsSync(this.folderOf(name))) await this.#copy(tree, name, depth, copies);
      if (!unchanged) await writeFile(join(this.folderOf(name), 'stamp'), stamp);
    } catch (error) {
      this.release(name);
      throw error;
    }
    return { name, depth, digest: name.slice(bundle.length) };
  }

  /** Makes a revision's links to its packages. They are made at need, since not every way of copying a base keeps links. */
  link(revisionFolder: string, { depth, packages }: Layout): void {
    if (!packages) return;
    const own = Mirror.folderIn(join(revisionFolder, 'package'), depth);
    const shared = Mirror.folderIn(join(this.folderOf(packages.name), 'files'), packages.depth);
    for (const place of packages.places.filter((each) => !existsSync(join(own, each)))) {
      rmSync(join(own, place), { force: true });
      makeLink(join(own, place), join(shared, place));
    }
  }

  release(name: string): void {
    const left = (this.#taken.get(name) ?? 0) - 1;
    if (left > 0) this.#taken.set(name, left);
    else this.#taken.delete(name);
  }

  /** Removes the copies that no revision uses. */
  async collect(used: () => ReadonlySet<string>): Promise<void> {
    const names = this.#names();
    const inUse = names.length > 0 ? used() : new Set();
    const unused = names.filter((name) => !inUse.has(name) && !this.#taken.has(name));
    // Out of the way first, so that neither a taker nor the next boot finds half a copy.
    const removed = unused.map((name) => this.#setAside(name));
    for (const folder of removed) await rm(folder, { recursive: true, force: true }).catch(() => undefined);
  }

  async #copy(tree: FileTree, name: string, depth: number, others: readonly string[]): Promise<void> {
    const timeOf = (each: string): number => statOrNothing(join(this.folderOf(each), 'stamp'))?.mtimeMs ?? 0;
    const [latest] = others.toSorted((a, b) => timeOf(b) - timeOf(a));
    const mirrorIn = (folder: string, levels: number): Mirror => new Mirror(tree.origin, join(folder, 'files'), levels);
    const partial = this.#scratchFolder();
    try {
      const earlier = latest === undefined ? undefined : mirrorIn(this.folderOf(latest), Number(latest.split('-')[1]));
      await copyTree(tree, mirrorIn(partial, depth), earlier);
      await flushTree(partial);
      makeFolder(this.#folder);
      if (!existsSync(this.folderOf(name))) renameSync(partial, this.folderOf(name));
      await flush(this.#folder);
    } finally {
      await rm(partial, { recursive: true, force: true });
    }
  }

  #setAside(name: string): string {
    const folder = this.#scratchFolder();
    try {
      renameSync(this.folderOf(name), folder);
    } catch {
      // It is tried again when the next revision goes.
    }
    return folder;
  }

  /** Beside the staged revisions, where a boot clears what was left. */
  #scratchFolder(): string {
    return scratchFolderIn(dirname(this.#folder));
  }

  #names(): string[] {
    return existsSync(this.#folder) ? readdirSync(this.#folder) : [];
  }
}

function textOf(file: string): string | undefined {
  return existsSync(file) ? readFileSync(file, 'utf8') : undefined;
}
