import type { RevisionStore, StagedRevision } from '../loader/revision-store.ts';

/**
 * Copies and compiles an edited folder while the watcher still waits for it to hold still, which takes about as long.
 * The result is used only if the folder has not changed since.
 */
export class EarlyStaging {
  readonly #store: RevisionStore;
  readonly #begun = new Map<string, { stamp: string; staged: Promise<StagedRevision | undefined> }>();

  constructor(store: RevisionStore) {
    this.#store = store;
  }

  begin(name: string, url: string, stamp: string): void {
    this.drop(name);
    this.#begun.set(name, { stamp, staged: this.#store.stage(url).catch(() => undefined) });
  }

  /** Gives a revision of the entry as it is at `stamp`. */
  async stage(name: string, url: string, stamp: string): Promise<StagedRevision> {
    const early = this.#begun.get(name);
    if (early?.stamp === stamp) this.#begun.delete(name);
    else this.drop(name);
    return (early?.stamp === stamp && (await early.staged)) || this.#store.stage(url);
  }

  drop(name: string): void {
    void this.#begun.get(name)?.staged.then((staged) => staged && this.#store.discard(staged));
    this.#begun.delete(name);
  }
}
