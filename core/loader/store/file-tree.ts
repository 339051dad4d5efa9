import { createHash } from 'node:crypto';
import { createReadStream, existsSync, readdirSync, readFileSync, realpathSync, type Stats } from 'node:fs';
import { join, sep } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { stampOfStats, statOrNothing } from '../../files/stamp.ts';
import type { Allowance } from '../limits.ts';
import { isInstalled } from '../modules/disk.ts';
import { isSkipped } from '../package-files.ts';
import { placeOf } from './layout.ts';
import { isWithin, levelsUp, Mirror } from './mirror.ts';

/** Small files are read and listed synchronously, which is many times faster, in slices that keep the loop turning. */
const SLICE_MS = 10;
export const SMALL_FILE_BYTES = 1024 * 1024;

/** Gives a function to await in a long loop. */
export function timeSlicer(): () => Promise<void> | undefined {
  let since = performance.now();
  const pause = async (): Promise<void> => {
    await nextTurn();
    since = performance.now();
  };
  return () => (performance.now() - since > SLICE_MS ? pause() : undefined);
}

/** Files and symbolic links that are to be copied, by their real paths. */
export class FileTree {
  readonly origin: string;
  readonly files = new Map<string, Stats>();
  /** Each link, to the real path that it leads to. */
  readonly links = new Map<string, string>();
  readonly folders = new Set<string>();
  /** The node_modules that it passed over, and that no package.json says what to take from. */
  readonly vendored: string[] = [];
  /** What was added whole. */
  readonly roots = new Set<string>();
  readonly #allowance: Allowance;
  readonly #yieldIfDue = timeSlicer();

  constructor(origin: string, allowance: Allowance) {
    this.origin = origin;
    this.#allowance = allowance;
  }

  /** Adds a file, or a folder with its own files and whatever its links lead to. */
  async add(root: string): Promise<void> {
    if (this.roots.has(root)) return;
    this.roots.add(root);
    const pending = [root];
    for (const path of pending) {
      const stats = this.files.has(path) ? undefined : statOrNothing(path);
      if (stats) this.#allowance.spend(stats.isFile() ? stats.size : 0);
      if (stats?.isFile()) this.files.set(path, stats);
      if (!stats?.isDirectory()) continue;
      this.folders.add(path);
      for (const entry of readdirSync(path, { withFileTypes: true })) {
        const child = path + sep + entry.name;
        if (entry.name === 'node_modules' && entry.isDirectory() && isVendored(path, root)) this.vendored.push(child);
        if (isSkipped(entry.name, entry.isDirectory())) continue;
        if (!entry.isSymbolicLink()) pending.push(child);
        // A dangling link, such as an editor's lock, is no part of the bundle.
        else if (statOrNothing(child)) await this.#addLink(child, root);
      }
      await this.#yieldIfDue();
    }
  }

  /** How many levels above its origin it reaches. */
  depth(): number {
    const outside = [...this.roots, ...this.links.keys()].filter((path) => !isWithin(this.origin, path));
    return outside.reduce((most, path) => Math.max(most, levelsUp(this.origin, path)), 0);
  }

  /** Changes whenever the content may have. */
  stamp(): string {
    const hash = this.#hashOfLinks('sha1');
    const places = new Mirror(this.origin, 'top', this.depth());
    for (const [path, stats] of this.files) hash.update(`${places.copyOf(path)}:${stampOfStats(stats)}\n`);
    return hash.digest('hex');
  }

  /** Equal for equal content, wherever and whenever it was written. */
  async digest(): Promise<string> {
    const hash = this.#hashOfLinks('sha256');
    hash.update(
      [...this.folders]
        .map((path) => placeOf(this.origin, path))
        .sort()
        .join('\0'),
    );
    for (const path of [...this.files.keys()].sort()) {
      const { size = 0, mode = 0 } = this.files.get(path) ?? {};
      hash.update(`\0${placeOf(this.origin, path)}\0${size}\0${mode & 0o100}\0`);
      if (size <= SMALL_FILE_BYTES) hash.update(readFileSync(path));
      else for await (const chunk of createReadStream(path)) hash.update(chunk);
      await this.#yieldIfDue();
    }
    return hash.digest('hex');
  }

  #hashOfLinks(algorithm: string): ReturnType<typeof createHash> {
    const links = [...this.links].map((pair) => pair.map((path) => placeOf(this.origin, path)).join('\0'));
    return createHash(algorithm).update(links.sort().join('\0'));
  }

  async #addLink(link: string, root: string): Promise<void> {
    const target = realpathSync.native(link);
    // A link to a folder above would take in everything.
    if (target !== root && isWithin(target, root)) return;
    this.links.set(link, target);
    if (!isWithin(root, target)) await this.add(target);
  }
}

function isVendored(parent: string, root: string): boolean {
  return !existsSync(join(parent, 'package.json')) || (parent !== root && isInstalled(parent));
}
