import { type Dir, lstatSync, opendirSync, type Stats } from 'node:fs';
import { posix, sep } from 'node:path';
import { statOrNothing } from './disk.ts';
import { missing } from './errors.ts';
import type { View } from './opening.ts';
import { TEMPORARY_PREFIX } from './temporary.ts';

export interface Entry {
  /** As on the disk, so that a name that is not UTF-8 is still listed. */
  readonly name: Buffer;
  readonly stats: Stats;
}

/** A folder that is being listed, a few entries at a time. It shows what the user may see, with their uploads in place. */
export class OpenFolder {
  readonly path: string;
  onClose = (): void => {};
  readonly #view: View;
  readonly #dir: Dir;
  /** The names of uploads that the listing has yet to show. */
  readonly #awaited: Set<string>;
  readonly #dots: string[];
  #exhausted = false;

  constructor(view: View, path: string, withDots: boolean) {
    this.#dots = withDots ? ['.', '..'] : [];
    this.path = path;
    this.#view = view;
    this.#dir = opendirSync(view.jail.hostPath(path), { encoding: 'latin1', bufferSize: 128 });
    const uploads = view.uploads.below(path).filter((each) => posix.dirname(each) === path);
    this.#awaited = new Set(uploads.map((each) => posix.basename(each)));
  }

  /** Gives up to `count` entries, and none at the end. */
  read(count: number): Entry[] {
    const { jail, access, uploads } = this.#view;
    access.requireSight(this.path);
    if (jail.resolve(this.path) !== this.path) throw missing();
    const prefix = Buffer.from(jail.hostPath(this.path) + sep);
    // The base is its own parent.
    const entries: Entry[] = this.#dots.splice(0).map((name) => ({
      name: Buffer.from(name),
      stats: lstatSync(jail.hostPath(posix.join(this.path, name))),
    }));
    while (entries.length < count) {
      const name = this.#nextName();
      if (!name) break;
      const text = name.toString();
      const path = posix.join(this.path, text);
      this.#awaited.delete(text);
      if (text.startsWith(TEMPORARY_PREFIX) || !access.maySee(path)) continue;
      const stats = statOrNothing(uploads.standIn(path) ?? Buffer.concat([prefix, name]));
      if (stats) entries.push({ name, stats });
    }
    return entries;
  }

  async close(): Promise<void> {
    this.onClose();
    this.#dir.closeSync();
  }

  #nextName(): Buffer | undefined {
    const entry = this.#exhausted ? null : this.#dir.readSync();
    if (entry) return Buffer.from(entry.name, 'latin1');
    this.#exhausted = true;
    const [awaited] = this.#awaited;
    return awaited === undefined ? undefined : Buffer.from(awaited);
  }
}
