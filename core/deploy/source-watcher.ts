import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { DeployedFile } from '../lifecycle/table-file.ts';
import { describePackage } from '../loader/manifest.ts';
import { findSource, type Source } from '../loader/source.ts';
import { Sources } from '../loader/store/sources.ts';
import type { Parts } from '../parts.ts';

/** Looking through installed packages is slow, so the pause between two looks is this many times their length. */
const LOOKS_APART = 100;

type Needed = Pick<Parts, 'environment' | 'table' | 'tuning'>;

interface Watch {
  readonly dueAt: number;
  /** The stamp at the last look. */
  readonly seen?: string;
  readonly reported?: string;
}

/** Watches what the watcher of deploy/ does not: the files that an entry imports from elsewhere, and its packages. */
export class SourceWatcher {
  readonly #parts: Needed;
  readonly #onChange: (name: string) => void;
  readonly #watches = new Map<string, Watch>();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(parts: Needed, onChange: (name: string) => void) {
    this.#parts = parts;
    this.#onChange = onChange;
  }

  start(): void {
    if (this.#closed) return;
    this.#timer = setTimeout(() => void this.#look().then(() => this.start()), this.#parts.tuning.pollMs).unref();
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  /** Whether an entry is source code that lies in deploy/, rather than a link, an archive or a compiled bundle. */
  covers(name: string): boolean {
    return this.#sourceOf(name) !== undefined;
  }

  /** Whether all that an entry was made from is known, and is as it was. */
  async isCurrent(name: string, { sources }: DeployedFile): Promise<boolean> {
    if (!sources) return !this.covers(name);
    return ((await this.#stampOf(name, sources)) ?? sources.stamp) === sources.stamp;
  }

  async #look(): Promise<void> {
    const { deployed } = this.#parts.table;
    for (const name of this.#watches.keys()) if (!deployed.has(name)) this.#watches.delete(name);
    for (const [name, { sources }] of [...deployed]) {
      const watch = this.#watches.get(name) ?? { dueAt: 0 };
      const began = performance.now();
      if (!sources || began < watch.dueAt || this.#closed) continue;
      const stamp = await this.#stampOf(name, sources);
      const isNew = stamp !== undefined && stamp !== sources.stamp && stamp !== watch.reported;
      // A change must hold still from one look to the next, since an install may be under way.
      const hasSettled = isNew && stamp === watch.seen;
      // The watcher of deploy/ may have had the entry read meanwhile.
      if (hasSettled && !this.#closed && deployed.get(name)?.sources === sources) this.#onChange(name);
      const dueAt = isNew ? 0 : began + (performance.now() - began) * LOOKS_APART;
      this.#watches.set(name, { dueAt, seen: stamp, reported: hasSettled ? stamp : watch.reported });
    }
  }

  async #stampOf(name: string, { imports }: NonNullable<DeployedFile['sources']>): Promise<string | undefined> {
    const standsAlone = Object.values(imports).every((each) => each.length === 0);
    const source = this.#sourceOf(name);
    if (!source || (source.form === 'file' && standsAlone)) return undefined;
    return Sources.stampOf(source, imports, this.#parts.tuning.bundleLimits).catch(() => undefined);
  }

  #sourceOf(name: string): Source | undefined {
    const { paths } = this.#parts.environment;
    if (name.endsWith('.link')) return undefined;
    try {
      const source = findSource(pathToFileURL(join(paths.deploy, name)).href, paths);
      const isCompiled = source.form === 'folder' && describePackage(source.path, source.path).compiled;
      return source.form === 'archive' || isCompiled ? undefined : source;
    } catch {
      // The entry is being changed or removed, which the watcher of deploy/ hears of.
      return undefined;
    }
  }
}
