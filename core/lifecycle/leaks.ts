import { setImmediate as nextTurn } from 'node:timers/promises';
import { garbageCollector } from '../../lib/v8/collector.ts';
import type { LeakedRevision } from '../contracts/framework.ts';
import type { BundleRun } from './run.ts';

/** Knows which stopped runs still have code in memory. */
export class LeakFinder {
  readonly #markers = new WeakMap<BundleRun, WeakRef<object>>();
  readonly #stopped = new Map<WeakRef<object>, LeakedRevision>();
  readonly #collected = new FinalizationRegistry<WeakRef<object>>((marker) => this.#stopped.delete(marker));
  #cacheDisabled = false;

  /** `marker` lives as long as any function of the run's code does. */
  watch(run: BundleRun, marker: object): void {
    const reference = new WeakRef(marker);
    this.#markers.set(run, reference);
    this.#collected.register(marker, reference);
  }

  noteStopped(run: BundleRun, handedOver: boolean, heldBy: readonly string[]): void {
    // V8's cache would keep each revision's text. Changing a flag slows the loading of Node's own modules, so not at boot.
    if (!this.#cacheDisabled) process.getBuiltinModule('node:v8').setFlagsFromString('--no-compilation-cache');
    this.#cacheDisabled = true;
    const marker = this.#markers.get(run);
    if (!marker?.deref()) return;
    const { id, manifest, revision } = run.record;
    const { name, version } = manifest;
    this.#stopped.set(marker, {
      bundleId: id,
      name,
      version,
      revision: revision.number,
      stoppedAt: Date.now(),
      handedOver,
      heldBy,
    });
  }

  async find(): Promise<LeakedRevision[]> {
    const collectGarbage = garbageCollector();
    // A weak reference holds its target until the turn ends, and one collection can free what held the next.
    for (let round = 0; round < 3; round++) {
      await nextTurn();
      collectGarbage();
    }
    return [...this.#stopped].flatMap(([marker, leak]) => (marker.deref() ? leak : []));
  }
}
