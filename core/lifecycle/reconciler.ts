import type { StopReason } from '../contracts/context.ts';
import type { Parts } from '../parts.ts';
import type { Status } from '../status.ts';
import { type BundleRecord, inStartOrder } from './record.ts';
import type { Resolver } from './resolver.ts';
import type { Runner } from './runner.ts';
import type { BundleTable } from './table.ts';

/** For each bundle that failed to start, the cause. */
export type StartFailures = Map<BundleRecord, string>;

/** Makes what runs match what should: a bundle runs when it is wanted, its level is reached and all it requires runs. */
export class Reconciler {
  readonly #status: Status;
  readonly #table: BundleTable;
  readonly #resolver: Resolver;
  readonly #runner: Runner;

  constructor({ status, table, resolver, runner }: Pick<Parts, 'status' | 'table' | 'resolver' | 'runner'>) {
    this.#status = status;
    this.#table = table;
    this.#resolver = resolver;
    this.#runner = runner;
  }

  isDue(record: BundleRecord): boolean {
    return record.wanted && !record.uninstalled && record.startLevel <= this.#status.startLevel;
  }

  async reconcile(records: readonly BundleRecord[]): Promise<StartFailures> {
    const pending = records.toSorted(inStartOrder);
    for (const record of pending.toReversed()) {
      if (record.run && !(this.isDue(record) && this.#resolver.isResolved(record))) await this.stop(record, 'stop');
    }
    const failures: StartFailures = new Map();
    for (const record of pending) {
      if (!this.#canStart(record)) continue;
      const reason = this.#status.state === 'starting' ? 'boot' : 'start';
      const failure = await this.#runner.start(record, record.nextStartReason ?? reason);
      record.nextStartReason = undefined;
      if (failure !== undefined) {
        failures.set(record, failure);
        this.announceResolution([record]);
      }
      if (record.run) pending.push(...this.#resolver.dependentsOf(record).sort(inStartOrder));
    }
    return failures;
  }

  /** Stops what requires it first. They come back by themselves when it does. */
  async stop(record: BundleRecord, reason: StopReason): Promise<void> {
    if (!record.run || record.inTransition) return;
    const briefly = reason === 'restart' || reason === 'update' || reason === 'crash';
    for (const dependent of this.#resolver.dependentsOf(record).sort(inStartOrder).reverse()) {
      await this.stop(dependent, briefly ? 'restart' : reason === 'shutdown' ? reason : 'stop');
    }
    await this.#runner.stop(record, reason);
    record.nextStartReason = briefly ? reason : undefined;
  }

  /** Rises a level at a time, so that the level shown is one whose bundles have had their turn. */
  async moveTo(level: number): Promise<void> {
    const status = this.#status;
    while (status.startLevel < level && status.state !== 'stopping') {
      const above = this.#table.all().filter((record) => record.startLevel > status.startLevel);
      status.startLevel = above.reduce((lowest, record) => Math.min(lowest, record.startLevel), level);
      await this.reconcile(above.filter((record) => record.startLevel === status.startLevel));
    }
    if (status.startLevel > level) {
      status.startLevel = level;
      await this.reconcile(this.#table.all());
    }
  }

  /** Sends `resolved` and `unresolved` for these bundles and their dependents, where that has changed. */
  announceResolution(records: readonly BundleRecord[]): void {
    for (const record of this.#resolver.withDependents(records)) {
      const resolved = !record.uninstalled && this.#resolver.isResolved(record);
      if (resolved === record.resolved) continue;
      record.resolved = resolved;
      this.#runner.emit(resolved ? 'resolved' : 'unresolved', record);
    }
  }

  /** Releases what was handed over to a successor that will not come. */
  async releaseOrphans(): Promise<void> {
    const { awaitingSuccessor } = this.#runner;
    const resting = [...awaitingSuccessor].filter((record) => record.restartTimer);
    const expected = this.#resolver.withDependents(resting);
    for (const record of awaitingSuccessor) {
      if (expected.has(record) && record.wanted) continue;
      awaitingSuccessor.delete(record);
      if (record.run) continue;
      record.nextStartReason = undefined;
      await record.handOvers.settle();
    }
  }

  #canStart(record: BundleRecord): boolean {
    if (record.run || record.inTransition || record.restartTimer || record.fault !== undefined) return false;
    if (!this.isDue(record) || this.#status.state === 'stopping') return false;
    return this.#resolver.isResolved(record) && this.#resolver.idleProvidersOf(record).length === 0;
  }
}
