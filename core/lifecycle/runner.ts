import type { BundleEvent } from '../contracts/bundle.ts';
import type { BundleModule, StartReason, StopReason } from '../contracts/context.ts';
import type { Logger } from '../contracts/log.ts';
import { messageOf } from '../errors.ts';
import { RunCode } from '../loader/run-code.ts';
import { describeFailure } from '../loader/stack.ts';
import type { Parts } from '../parts.ts';
import { Owner } from '../resources/owner.ts';
import { workerModule } from '../worker/host.ts';
import { HandOvers } from './hand-overs.ts';
import { Step } from './queue.ts';
import type { BundleRecord } from './record.ts';
import { BundleRun } from './run.ts';
import { reporterFor } from './run-reporter.ts';

const REASONS_WITH_SUCCESSOR: readonly StopReason[] = ['restart', 'update', 'crash'];

/** Starts and stops one bundle, and undoes an update or a restart that fails. */
export class Runner {
  /** Stopped bundles whose handed-over values wait for a successor. */
  readonly awaitingSuccessor = new Set<BundleRecord>();
  readonly #parts: Parts;
  readonly #log: Logger;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#log = parts.logs.logger('cruet.kernel');
  }

  /** Gives the cause if it failed, even if what ran before runs again. */
  async start(record: BundleRecord, reason: StartReason): Promise<string | undefined> {
    const { resolver } = this.#parts;
    const onTrial = record.stored.fallback !== undefined;
    const canUndo = onTrial || (reason === 'restart' && !record.handOvers.isEmpty);
    const failure = await this.#attempt(record, reason, canUndo);
    if (failure === undefined || !canUndo || this.#parts.status.state === 'stopping') return failure;

    if (onTrial) this.revert(record, failure);
    else record.notice = `The last restart failed, and it runs as it did before: ${failure}`;
    record.failure = undefined;
    const canRun = resolver.isResolved(record) && resolver.idleProvidersOf(record).length === 0;
    const what = onTrial ? `Revision ${record.revision.number}` : 'What ran before';
    if (!canRun) return `${failure}\n${what} is back in place, and waits for the bundles it requires.`;
    const second = await this.#attempt(record, 'rollback', false);
    if (second !== undefined) record.notice = undefined;
    return `${failure}\n${what} ${second === undefined ? 'runs again.' : `did not start again either: ${second}`}`;
  }

  /** Gives up the revision that is on trial. */
  revert(record: BundleRecord, failure: string): void {
    const fallback = record.revisionNumbered(record.stored.fallback) ?? record.revision;
    Object.assign(record.revision, { status: 'failed', failure });
    this.#log.warn(`Revision ${record.revision.number} of ${record.label} failed. Back to revision ${fallback.number}`);
    this.#parts.table.makeCurrent(record, fallback);
    this.emit('rolled-back', record);
  }

  async stop(record: BundleRecord, reason: StopReason): Promise<void> {
    const { run } = record;
    if (!run) return;
    await this.#inTransition(record, async () => {
      run.phase = 'stopping';
      this.emit('stopping', record, reason);
      const handOver = await run.stop(reason);
      if (handOver) record.handOvers.keep(handOver);
      if (REASONS_WITH_SUCCESSOR.includes(reason)) this.awaitingSuccessor.add(record);
      else await record.handOvers.settle();
      this.#finish(run, handOver !== undefined);
      this.#log.info(`Stopped ${record.label}`);
      this.emit('stopped', record, reason);
    });
  }

  emit(type: BundleEvent['type'], record: BundleRecord, reason?: StopReason): void {
    this.#parts.events.emit('bundle', { type, bundle: record.view, reason });
  }

  /** With `strict`, a failed `use` block ends the run. Without, the run goes on, so that the block can be tried again. */
  #attempt(record: BundleRecord, reason: StartReason, strict: boolean): Promise<string | undefined> {
    return this.#inTransition(record, async (step) => {
      const run = new BundleRun(record, reason, this.#parts);
      record.run = run;
      this.#parts.bootGuard.watch(record);
      this.emit('starting', record);
      const thrown = await run
        .start(() => this.#load(run), step)
        .then(
          () => undefined,
          (error: unknown) => {
            if (run.interrupted) return `The container shut down during its start (${messageOf(error)}).`;
            run.log.error(`${record.label} failed to start: ${describeFailure(error)}`, error);
            return describeFailure(error);
          },
        );
      const cause = thrown ?? run.failures[0];
      // It is stored, and shown to whoever asked for the start.
      const failure = cause && this.#parts.secrets.mask(cause);
      if (failure !== undefined && (thrown !== undefined || strict)) await this.#abandon(run, failure);
      else await this.#commit(run, failure);
      return failure;
    });
  }

  async #commit(run: BundleRun, blockFailure: string | undefined): Promise<void> {
    const { record } = run;
    run.phase = 'running';
    const isProven = blockFailure === undefined && !run.interrupted;
    if (isProven && (record.revision.status !== 'good' || record.stored.fallback !== undefined)) {
      Object.assign(record.revision, { status: 'good', failure: undefined });
      record.stored.fallback = undefined;
      this.#parts.table.touch(record);
    }
    await record.handOvers.settle(run);
    this.#log.info(`Started ${record.label}, version ${record.manifest.version}`);
    this.emit('started', record);
  }

  async #abandon(run: BundleRun, failure: string): Promise<void> {
    const { record } = run;
    const handOver = await run.stop('failure');
    if (handOver) {
      const discarded = new HandOvers();
      discarded.keep(handOver);
      await discarded.settle();
    }
    this.#finish(run, false);
    record.failure = failure;
    if (run.interrupted) this.#log.info(`${record.label} was not started. ${failure}`);
    else if (record.revision.status !== 'good') {
      Object.assign(record.revision, { status: 'failed', failure });
      this.#parts.table.touch(record);
    }
    this.emit('failed', record);
  }

  #finish(run: BundleRun, handedOver: boolean): void {
    const { record } = run;
    const { leaks, status } = this.#parts;
    record.run = undefined;
    const heldBy = run.code?.close() ?? [];
    run.code = undefined;
    if (record.module || status.state === 'stopping') return;
    Owner.turnTracesToText();
    leaks.noteStopped(run, handedOver, heldBy);
  }

  #load(run: BundleRun): BundleModule | Promise<BundleModule> {
    const { record } = run;
    if (record.module) return record.module;
    const { store, leaks, tuning, codeCaches } = this.#parts;
    const code = store.locate(record.id, record.revision.number, record.revision.content);
    if (record.manifest.isolation === 'worker') {
      const heapMb = record.manifest.maxHeapMb ?? tuning.workerHeapMb;
      return workerModule(code, run.owner, reporterFor(run), { heapMb, unresponsiveMs: tuning.workerUnresponsiveMs });
    }
    const cacheFile = codeCaches.open ? store.cacheFileOf(record.id, record.revision.number) : undefined;
    run.code = new RunCode(code, run.owner, reporterFor(run), { cacheFile, onStale: (save) => codeCaches.add(save) });
    leaks.watch(run, run.code.marker);
    return run.code.load();
  }

  async #inTransition<T>(record: BundleRecord, action: (step: Step) => Promise<T>): Promise<T> {
    record.inTransition = true;
    try {
      return await Step.run(action);
    } finally {
      record.inTransition = false;
    }
  }
}
