import { asKernel } from '../ambient.ts';
import { UrlHandler } from '../contracts/locations.ts';
import { handlerFor } from '../loader/remote.ts';
import type { StagedRevision } from '../loader/revision-store.ts';
import type { Parts } from '../parts.ts';

interface Download {
  readonly location: string;
  readonly target: string;
  readonly cancel: AbortController;
  begun: boolean;
  outcome?: PromiseSettledResult<StagedRevision>;
}

/** Downloads what the links in deploy/ name, outside the lifecycle queue and once a bundle supplies their scheme. */
export class RemoteLinks {
  readonly #parts: Parts;
  readonly #onDone: (name: string) => void;
  readonly #downloads = new Map<string, Download>();

  constructor(parts: Parts, onDone: (name: string) => void) {
    this.#parts = parts;
    this.#onDone = onDone;
    parts.events.on('service', ({ type, reference }) => {
      if (type === 'registered' && reference.key === UrlHandler.id) this.#beginAll();
    });
    parts.events.on('framework', ({ type }) => {
      if (type === 'started') for (const [name, download] of this.#downloads) this.#explainWait(name, download);
    });
  }

  /** Gives, or throws, the outcome of a finished download. Without one, it sees that a download is under way. */
  take(name: string, location: string, target: string): StagedRevision | undefined {
    const known = this.#downloads.get(name);
    if (known?.target !== target) {
      this.forget(name);
      const download = { location, target, cancel: new AbortController(), begun: false };
      this.#downloads.set(name, download);
      this.#beginAll();
      if (this.#parts.status.state === 'active') this.#explainWait(name, download);
      return undefined;
    }
    if (!known.outcome) return undefined;
    this.#downloads.delete(name);
    if (known.outcome.status === 'rejected') throw known.outcome.reason;
    return known.outcome.value;
  }

  hasOutcome(name: string): boolean {
    return this.#downloads.get(name)?.outcome !== undefined;
  }

  forget(name: string): void {
    const download = this.#downloads.get(name);
    this.#downloads.delete(name);
    download?.cancel.abort();
    if (download?.outcome?.status === 'fulfilled') void this.#parts.store.discard(download.outcome.value);
  }

  close(): void {
    for (const name of this.#downloads.keys()) this.forget(name);
  }

  #beginAll(): void {
    for (const [name, download] of this.#downloads) {
      if (download.begun || !handlerFor(download.target, this.#parts.registry)) continue;
      download.begun = true;
      asKernel(() => void this.#run(name, download));
    }
  }

  async #run(name: string, download: Download): Promise<void> {
    const { store } = this.#parts;
    const { signal } = download.cancel;
    const [outcome] = await Promise.allSettled([store.stage(download.location, { signal })]);
    download.outcome = outcome;
    if (!signal.aborted) this.#onDone(name);
    else if (outcome.status === 'fulfilled') await store.discard(outcome.value);
  }

  #explainWait(name: string, { begun, target }: Download): void {
    if (begun) return;
    const scheme = target.slice(0, target.indexOf(':') + 1);
    this.#parts.logs
      .logger('cruet.deploy')
      .warn(`deploy/${name} waits for a bundle that reads ${scheme} locations. Start one, or correct the link.`);
  }
}
