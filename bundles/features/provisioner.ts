import { type BundleContext, CruetError, messageOf } from 'cruet';
import { maskUrls } from '../../lib/text/redaction.ts';
import {
  type ChangeOptions,
  type FeatureEvent,
  FeatureListener,
  type FeatureOutcome,
  type FeatureStep,
} from './api.ts';
import { applyPlan, whereIs } from './apply.ts';
import { bundleNamed } from './bundles.ts';
import { Etc } from './etc.ts';
import { Journal } from './journal.ts';
import { Reader, type ReadOptions } from './locations/reader.ts';
import { type Edit, type Plan, planChange } from './plan/plan.ts';
import type { Store } from './state.ts';
import { explainStop } from './stopping.ts';

export type Options = ChangeOptions & ReadOptions;

/** Makes changes one at a time, each wholly or not at all. */
export class Provisioner {
  readonly #context: BundleContext;
  readonly #store: Store;
  #queue: Promise<unknown> = Promise.resolve();
  /** Call it when the offline changes that the boot waits for are over. */
  admitAll: () => void = () => {};
  /** Until then another change would hold the turn that they need, while it waits for the boot. */
  readonly #admitted = new Promise<void>((resolve) => {
    this.admitAll = resolve;
  });

  constructor(context: BundleContext, store: Store) {
    this.#context = context;
    this.#store = store;
  }

  async change(edit: Edit, options: Options = {}): Promise<FeatureOutcome> {
    const context = this.#context;
    const { framework } = context;
    const signal = options.signal ? AbortSignal.any([options.signal, context.signal]) : context.signal;
    const author = options.author ?? '(features)';
    const etc = new Etc(context, author);
    const journal = new Journal(context, this.#store, etc);
    const reader = new Reader(framework, { signal, onProgress: options.onProgress, offline: options.offline });
    const plan = (): Promise<Plan> => planChange(this.#store.state, edit, { framework, reader, etc });
    try {
      if (!options.offline) await this.#admitted;
      // A first plan does the downloading, so that a slow server keeps no other change waiting.
      await plan().catch(() => undefined);
      return await this.#inTurn(async () => {
        signal.throwIfAborted();
        await this.#recover(journal);
        const final = await plan();
        if (!options.simulate) {
          await this.#carryOut(final, journal, () => applyPlan(final, { framework, journal, etc, signal }));
          this.#announce(final.steps, author);
        }
        const notes = [...[...reader.warnings].map(maskUrls), ...final.notes];
        return { steps: final.steps.map((step) => ({ ...step, detail: maskUrls(step.detail) })), notes };
      });
    } catch (error) {
      if (error instanceof CruetError) error.message = maskUrls(error.message);
      throw explainStop(error, context);
    } finally {
      await reader.close();
    }
  }

  #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(task);
    this.#queue = result.then(
      () => undefined,
      () => undefined,
    );
    return result;
  }

  async #recover(journal: Journal): Promise<void> {
    if (this.#store.state.pending.length === 0) return;
    const { log } = this.#context;
    log.warn('A change of features was interrupted. What it left half done is being put right');
    for (const cause of await journal.settle()) log.error(maskUrls(cause));
  }

  async #carryOut(plan: Plan, journal: Journal, apply: () => Promise<void>): Promise<void> {
    const store = this.#store;
    const removals = plan.removals.map((bundle) => ({ type: 'uninstall' as const, ...whereIs(bundle) }));
    const next = { ...plan.next, pending: [...removals, ...plan.purges].reverse() };
    try {
      await apply();
      // This write is the commit. Removals cannot be undone, so they come after it.
      if (JSON.stringify(next) !== JSON.stringify(store.state)) await store.save(next);
    } catch (error) {
      this.#context.signal.throwIfAborted();
      const causes = await journal.settle().catch((failure) => [`${messageOf(failure)} The next start tries again.`]);
      if (causes.length === 0 && error instanceof Error && error.name === 'AbortError') throw error;
      const outcome = causes.length === 0 ? 'Nothing was changed.' : `Not all could be undone: ${causes.join('\n')}`;
      const code = error instanceof CruetError ? error.code : 'FEATURE_CHANGE_FAILED';
      throw new CruetError(code, `${messageOf(error)}\n${outcome}`);
    }
    const unfinished = (error: unknown): string[] => [`${messageOf(error)} The next start completes the change.`];
    plan.notes.push(...(await journal.settle().catch(unfinished)).map(maskUrls));
    for (const { symbolicName } of plan.starts) {
      const bundle = bundleNamed(this.#context.framework, symbolicName);
      if (bundle?.state === 'Waiting') plan.notes.push(`${bundle.name} is waiting. See bundle:diag ${bundle.id}.`);
    }
  }

  #announce(steps: readonly FeatureStep[], author: string): void {
    const context = this.#context;
    for (const { action, kind, name, detail } of steps) {
      if ((kind !== 'feature' && kind !== 'repository') || action === 'update') continue;
      const event: FeatureEvent =
        kind === 'feature'
          ? { type: action === 'install' ? 'installed' : 'uninstalled', name, version: detail }
          : { type: action === 'add' ? 'repository-added' : 'repository-removed', url: maskUrls(detail) };
      const subject = 'url' in event ? `repository ${event.url}` : `feature ${name}/${detail}`;
      context.log.info(`The ${subject} was ${event.type.replace('repository-', '')} by ${author}`);
      for (const reference of context.references(FeatureListener)) {
        const tell = async (): Promise<unknown> => reference.run((listener) => listener.onEvent(event));
        tell().catch((error) => context.log.error(`A feature listener of ${reference.bundle.name} failed`, error));
      }
    }
  }
}
