import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ambient } from '../ambient.ts';
import { codeOf } from '../errors.ts';
import { describeFailure, stackOf, userFrames } from '../loader/stack.ts';
import type { Parts } from '../parts.ts';
import { throwerOf } from '../resources/owner.ts';
import type { BundleRecord } from './record.ts';
import type { BundleRun } from './run.ts';

/** Crashes further apart than this are not counted together. */
const FORGET_AFTER_MS = 5 * 60_000;
const MAX_BACKOFF_MS = 30_000;

/** A bundle that was seen to end or freeze a boot. */
export interface Culprit {
  readonly id: number;
  readonly cause: string;
}

/** Lays a stray error to its bundle, and restarts that bundle alone. */
export class Crashes {
  readonly #parts: Parts;
  readonly #handled = new WeakSet<object>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** For an uncaught exception or an unhandled rejection. False if it belongs to no bundle. */
  contain(error: unknown): boolean {
    const { table } = this.#parts;
    const owner = throwerOf(error) ?? ambient.getStore()?.owner;
    // A system bundle, such as the shell, mostly runs other bundles' code. Then the stack knows better.
    const host = !owner || table.get(owner.hooks.bundleId)?.view.system;
    const culprit = (host ? this.#namedInStack(error, owner === undefined)?.run?.owner : undefined) ?? owner;
    culprit?.crash(error);
    return culprit !== undefined;
  }

  handle(run: BundleRun, error: unknown): void {
    if (error instanceof Object) {
      if (this.#handled.has(error)) return;
      this.#handled.add(error);
    }
    if (run.abortStart) {
      run.abortStart(error);
    } else if (run.phase === 'running') {
      const cause = describeFailure(error);
      run.phase = 'crashed';
      run.log.error(`${run.record.label} crashed: ${cause}`, error);
      this.#parts.operations.later(() => this.#recover(run, cause));
    } else if (run.phase === 'crashed') {
      run.report(`${run.record.label}, which has crashed and is about to stop,`, error);
    } else if (codeOf(error) !== 'BUNDLE_STOPPED') {
      run.report(`Work left over from a stopped run of ${run.record.label}`, error);
    }
  }

  /** Keeps the bundle that froze or ended the trial boot from doing it again. */
  holdBack({ id, cause }: Culprit): void {
    const { table, runner, logs } = this.#parts;
    const record = table.get(id);
    if (!record) return;
    if (record.stored.fallback !== undefined) {
      runner.revert(record, cause);
    } else if (!record.manifest.essential) {
      record.stored.heldBack = `It is held back. ${cause} Update it, or try it again with bundle:start ${record.id}.`;
      Object.assign(record.revision, { status: 'failed', failure: cause });
      table.touch(record);
      logs.logger('cruet.kernel').error(`${record.label}: ${record.stored.heldBack}`);
    }
  }

  async #recover(run: BundleRun, cause: string): Promise<void> {
    const { record } = run;
    const { reconciler, runner, tuning, operations, status } = this.#parts;
    if (record.run !== run || status.state === 'stopping') return;
    await reconciler.stop(record, 'crash');
    const now = Date.now();
    const count = now - record.crashes.lastAt > FORGET_AFTER_MS ? 1 : record.crashes.count + 1;
    record.crashes = { count, lastAt: now };
    const times = count === 1 ? 'once' : `${count} times`;

    // Giving up on an essential bundle would cost the console.
    if (count >= tuning.crashLimit && !record.manifest.essential) {
      record.notice = undefined;
      const { revisions, current } = record.stored;
      const hasEarlier = revisions.some(({ number, status }) => number < current && status === 'good');
      const back = hasEarlier ? ` or bundle:rollback ${record.id}` : '';
      record.failure = `It crashed ${times} and is not restarted any more. Update it, or run bundle:start ${record.id}${back}. The last crash: ${cause}`;
      run.log.error(`${record.label}: ${record.failure}`);
    } else {
      const delayMs = Math.min(
        tuning.crashBackoffMs * 2 ** (count - 1),
        Math.max(MAX_BACKOFF_MS, tuning.crashBackoffMs),
      );
      record.notice = `It crashed ${times}, and is restarted ${delayMs} ms after. The last crash: ${cause}`;
      const timer = setTimeout(() => operations.later(restart), delayMs);
      const restart = async (): Promise<void> => {
        if (record.restartTimer !== timer) return;
        record.restartTimer = undefined;
        await reconciler.reconcile([record]);
      };
      record.restartTimer = timer;
    }
    runner.emit('crashed', record);
  }

  #namedInStack(error: unknown, systemToo: boolean): BundleRecord | undefined {
    const { table, environment } = this.#parts;
    const running = table.all().filter((record) => record.run && (systemToo || !record.view.system));
    for (const frame of userFrames(stackOf(error))) {
      const place = frame.startsWith('file:') ? fileURLToPath(frame) : frame;
      const found = running.find(({ id, revision }) => {
        const { path } = revision.content.source;
        const copy = join(environment.paths.data, 'bundles', String(id));
        return [`${path}:`, path + sep, copy + sep].some((prefix) => place.startsWith(prefix));
      });
      if (found) return found;
    }
    return undefined;
  }
}
