import { asKernel } from '../ambient.ts';
import type { InstallOptions, Manifest } from '../contracts/bundle.ts';
import type { BundleModule } from '../contracts/context.ts';
import type { FetchOptions } from '../contracts/locations.ts';
import { CruetError, messageOf } from '../errors.ts';
import { MAX_START_LEVEL } from '../loader/manifest.ts';
import type { StagedRevision } from '../loader/revision-store.ts';
import { isRemote, toUrl } from '../loader/source.ts';
import type { Parts } from '../parts.ts';
import { diagnose } from './diagnosis.ts';
import { LifecycleQueue } from './queue.ts';
import { type BundleRecord, inStartOrder, type StoredRevision } from './record.ts';

/** What can be asked of the lifecycle. Each waits its turn, after any download, and is on disk when it resolves. */
export class Operations {
  readonly #parts: Parts;
  readonly #queue = new LifecycleQueue();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Runs a task with the queue held, and saves the table whether it succeeds or not. */
  transact<T>(task: () => Promise<T>): Promise<T> {
    const { table, reconciler } = this.#parts;
    const outermost = !this.#queue.reentered;
    return this.#queue.run(async () => {
      const [outcome] = await Promise.allSettled([task()]);
      if (outermost) await reconciler.releaseOrphans();
      if (outcome.status === 'fulfilled') return table.save().then(() => outcome.value);
      await table.save().catch((error) => this.#logFailure(error));
      throw outcome.reason;
    });
  }

  /** Queues a task behind whatever is under way, even when called from within it. A failure is logged. */
  later(task: () => Promise<unknown>): void {
    asKernel(() => void this.transact(task).catch((error) => this.#logFailure(error)));
  }

  async install(location: string, options: InstallOptions, given?: StagedRevision): Promise<BundleRecord> {
    const { table, store, changes, environment } = this.#parts;
    const url = toUrl(location, environment.paths.base);
    const existing = (): BundleRecord | undefined => table.all().find((record) => record.stored.location === url);
    const early = given ?? (isRemote(url) && !existing() ? await store.stage(url, options) : undefined);
    const install = (staged: StagedRevision): Promise<BundleRecord> => {
      if (staged.content.compileError) throw new CruetError('COMPILE_FAILED', staged.content.compileError);
      return changes.install(staged, options);
    };
    return this.#install(options, async () => existing() ?? this.withStaged(early ?? url, install)).finally(
      () => early && store.discard(early),
    );
  }

  installModule(manifest: Manifest, module: BundleModule, options: InstallOptions): Promise<BundleRecord> {
    return this.#install(options, async () => this.#parts.changes.installModule(manifest, module, options));
  }

  start(record: BundleRecord, transient: boolean, signal?: AbortSignal): Promise<void> {
    return this.#change([record], () => {
      signal?.throwIfAborted();
      return this.#start(record, transient);
    });
  }

  stop(record: BundleRecord, transient: boolean): Promise<void> {
    return this.#change([record], async () => {
      this.#want(record, false, transient);
      await this.#parts.reconciler.stop(record, 'stop');
    });
  }

  restart(records: readonly BundleRecord[]): Promise<void> {
    return this.#change(records, async () => {
      for (const record of records.toSorted(inStartOrder).reverse()) {
        await this.#parts.reconciler.stop(record, 'restart');
        this.#want(record, true, true);
      }
      await this.#bringUp(records, 'restart');
    });
  }

  async update(
    record: BundleRecord,
    location: string | undefined,
    options: FetchOptions & { follow?: boolean },
    given?: StagedRevision,
  ): Promise<void> {
    const { changes, store } = this.#parts;
    const url = this.updateUrlOf(record, location);
    const early = given ?? (isRemote(url) ? await store.stage(url, options) : undefined);
    const add = (staged: StagedRevision): Promise<StoredRevision> => {
      options.signal?.throwIfAborted();
      return changes.addRevision(record, staged, options.follow ? url : undefined);
    };
    const change = async (): Promise<void> => changes.switchTo(record, await this.withStaged(early ?? url, add));
    await this.#change([record], change).catch(async (error) => {
      if (early) await store.discard(early);
      throw error;
    });
  }

  rollback(record: BundleRecord, number: number | undefined): Promise<void> {
    return this.#change([record], async () => {
      const { revisions, current } = record.stored;
      const revision =
        number === undefined
          ? revisions.findLast((each) => each.number < current && each.status === 'good')
          : record.revisionNumbered(number);
      if (!revision) {
        const wanted = number === undefined ? 'earlier revision that has run' : `revision ${number}`;
        throw new CruetError(
          'NO_SUCH_REVISION',
          `${record.label} has no ${wanted}. See bundle:revisions ${record.id}.`,
        );
      }
      if (revision !== record.revision) await this.#parts.changes.switchTo(record, revision);
    });
  }

  uninstall(record: BundleRecord): Promise<void> {
    return this.#change([record], () => this.#parts.changes.uninstall(record));
  }

  setBundleStartLevel(record: BundleRecord, level: number): Promise<void> {
    return this.#change([record], async () => {
      record.stored.startLevel = checkedLevel(level);
      this.#parts.table.touch(record);
      await this.#parts.reconciler.reconcile([record]);
    });
  }

  setStartLevel(level: number): Promise<void> {
    const { table, reconciler, events } = this.#parts;
    const move = async (): Promise<void> => {
      await reconciler.moveTo(checkedLevel(level));
      events.emit('framework', { type: 'start-level' });
    };
    return this.#change(table.all(), move, false);
  }

  updateUrlOf(record: BundleRecord, location: string | undefined): string {
    return location === undefined ? record.updateUrl : toUrl(location, this.#parts.environment.paths.base);
  }

  /** Whatever `action` does not keep is discarded. */
  async withStaged<T>(source: string | StagedRevision, action: (staged: StagedRevision) => T | Promise<T>): Promise<T> {
    const { store } = this.#parts;
    const staged = typeof source === 'string' ? await store.stage(source) : source;
    try {
      return await action(staged);
    } finally {
      await store.discard(staged);
    }
  }

  #install(options: InstallOptions, install: () => Promise<BundleRecord>): Promise<BundleRecord> {
    return this.transact(async () => {
      this.#requireRunning();
      options.signal?.throwIfAborted();
      if (options.startLevel !== undefined) checkedLevel(options.startLevel);
      const record = await install();
      if (options.start && !record.inTransition) await this.#start(record, false);
      return record;
    });
  }

  /** A bundle that asks, while starting or stopping, for a change that touches itself is answered at once and served after. */
  async #change(records: readonly BundleRecord[], change: () => Promise<void>, mustExist = true): Promise<void> {
    const task = async (): Promise<void> => {
      this.#requireRunning();
      const gone = mustExist && records.find((record) => record.uninstalled);
      if (gone) throw new CruetError('UNINSTALLED', `${gone.label} has been uninstalled. Install it again first.`);
      await change();
    };
    const touchesCaller =
      this.#queue.reentered && [...this.#parts.resolver.withDependents(records)].some((each) => each.inTransition);
    if (touchesCaller) this.later(task);
    else await this.transact(task);
  }

  async #start(record: BundleRecord, transient: boolean): Promise<void> {
    if (record.run?.failures.length) await this.#parts.reconciler.stop(record, 'restart');
    this.#want(record, true, transient);
    await this.#bringUp([record], 'start');
  }

  #want(record: BundleRecord, wanted: boolean, transient: boolean): void {
    const { stored } = record;
    if (stored.heldBack || (!transient && stored.autostart !== wanted)) this.#parts.table.touch(record);
    if (!transient) stored.autostart = wanted;
    record.wanted = wanted;
    record.clearFailures();
  }

  async #bringUp(records: readonly BundleRecord[], verb: string): Promise<void> {
    const { reconciler } = this.#parts;
    const failures = await reconciler.reconcile(records);
    const causes = records.flatMap((record) => {
      const blocked = !record.run && reconciler.isDue(record);
      const cause = failures.get(record) ?? (blocked ? diagnose(record, this.#parts).join('\n') : '');
      return cause ? `Cannot ${verb} ${record.label}: ${cause}` : [];
    });
    if (causes.length > 0) throw new CruetError('START_FAILED', causes.join('\n'));
  }

  #requireRunning(): void {
    if (this.#parts.status.state === 'stopping')
      throw new CruetError('SHUTTING_DOWN', 'The container is shutting down.');
  }

  #logFailure(error: unknown): void {
    this.#parts.logs.logger('cruet.kernel').error(messageOf(error), error instanceof CruetError ? undefined : error);
  }
}

function checkedLevel(level: number): number {
  if (Number.isInteger(level) && level >= 1 && level <= MAX_START_LEVEL) return level;
  throw new CruetError(
    'INVALID_START_LEVEL',
    `${level} is no start level. Give a whole number from 1 to ${MAX_START_LEVEL}.`,
  );
}
