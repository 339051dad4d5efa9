import { type FSWatcher, watch } from 'node:fs';
import { statOrNothing } from './stamp.ts';

/** The system's watches are few, and shared by all of an account's programs. */
const MAX_FOLDERS = 500;

/** Hears of changes in a set of folders, as far as the system can tell of them. */
export class FolderEvents {
  readonly #onEvent: (folder: string, name: string | null) => void;
  readonly #watches = new Map<string, { watcher: FSWatcher; identity: string }>();
  readonly #listed = new Set<string>();

  constructor(onEvent: (folder: string, name: string | null) => void) {
    this.#onEvent = onEvent;
  }

  listenTo(folder: string): void {
    if (this.#listed.size >= MAX_FOLDERS) return;
    this.#listed.add(folder);
    const stats = statOrNothing(folder);
    const identity = `${stats?.ino}:${stats?.birthtimeMs}`;
    if (this.#watches.get(folder)?.identity === identity) return;
    this.#drop(folder);
    try {
      const watcher = watch(folder, { persistent: false }, (_type, name) => this.#onEvent(folder, name));
      watcher.on('error', () => this.#drop(folder));
      this.#watches.set(folder, { watcher, identity });
    } catch {
      // Out of watches, or a file system without events: polling carries on.
    }
  }

  /** Stops listening to the folders that `listenTo` has not named since the last call. */
  dropUnlisted(): void {
    for (const folder of this.#watches.keys()) if (!this.#listed.has(folder)) this.#drop(folder);
    this.#listed.clear();
  }

  close(): void {
    this.#listed.clear();
    this.dropUnlisted();
  }

  #drop(folder: string): void {
    this.#watches.get(folder)?.watcher.close();
    this.#watches.delete(folder);
  }
}
