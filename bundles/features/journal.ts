import { type BundleContext, messageOf } from 'cruet';
import { sameBundle } from './bundles.ts';
import { digestOf } from './digest.ts';
import type { Etc } from './etc.ts';
import type { Action, Store } from './state.ts';

/** Keeps on disk what would undo each step before the step is taken, so that a killed process leaves no half. */
export class Journal {
  readonly #context: BundleContext;
  readonly #store: Store;
  readonly #etc: Etc;

  constructor(context: BundleContext, store: Store, etc: Etc) {
    this.#context = context;
    this.#store = store;
    this.#etc = etc;
  }

  record(undo: Action): Promise<void> {
    const { state } = this.#store;
    return this.#store.save({ ...state, pending: [...state.pending, undo] });
  }

  /** For a step that was refused because someone else took it first. */
  dropLast(): Promise<void> {
    const { state } = this.#store;
    return this.#store.save({ ...state, pending: state.pending.slice(0, -1) });
  }

  /** Carries out what is pending, and gives the causes of what could not be. A stop leaves it all for the next run. */
  async settle(): Promise<string[]> {
    const { framework, signal } = this.#context;
    let left = this.#store.state.pending.toReversed();
    if (left.length === 0) return [];
    const causes = new Map<Action, string>();
    // One action may clear the way for another, as when two bundles go back to versions that require each other.
    for (let count = Number.POSITIVE_INFINITY; left.length > 0 && left.length < count; left = [...causes.keys()]) {
      count = left.length;
      causes.clear();
      for (const action of left) {
        signal.throwIfAborted();
        await this.#perform(action).catch((error) => causes.set(action, messageOf(error)));
      }
    }
    if (framework.state !== 'stopping') await this.#store.save({ ...this.#store.state, pending: [] });
    return [...new Set(causes.values())];
  }

  async #perform(action: Action): Promise<void> {
    const etc = this.#etc;
    if (action.type === 'delete-config') return etc.delete(action.pid);
    if (action.type === 'restore-config') {
      const present = await etc.values(action.pid);
      if (!present) return;
      const ours = action.edits.filter(({ key, after }) => present.get(key)?.toString() === after);
      if (action.created && ours.length === present.size) return etc.delete(action.pid);
      if (ours.length === 0) return;
      return etc.update(action.pid, Object.fromEntries(ours.map(({ key, before }) => [key, before])));
    }
    if (action.type === 'restore-file') {
      const { name, digest, base64 } = action;
      const present = etc.readFile(name);
      if (!present || digestOf(present) !== digest) return;
      return base64 === undefined ? etc.removeFile(name) : etc.writeFile(name, Buffer.from(base64, 'base64'));
    }
    const bundle = sameBundle(this.#context.framework, action);
    if (action.type === 'rollback') return bundle?.rollback(action.revision);
    return action.type === 'start-level' ? bundle?.setStartLevel(action.level) : bundle?.[action.type]();
  }
}
