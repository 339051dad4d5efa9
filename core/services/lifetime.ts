import type { Cleanup, Registration } from '../contracts/scope.ts';
import { isPromise } from '../time-limit.ts';
import { Chain } from './chain.ts';

const DONE = Promise.resolve();

export const CLOSED: Registration = { close: () => DONE };

class Closer implements Registration {
  readonly close: Registration['close'];

  constructor(close: Registration['close']) {
    this.close = close;
  }
}

/** One that closes a lifetime inside this one names it. */
type Undo = (() => unknown) & { inner?: Lifetime };

/** A list of things to undo: async, newest first, safe to repeat. `release` runs one, and never throws or rejects. */
export class Lifetime {
  readonly #release: (undo: () => unknown) => unknown;
  readonly #undos = new Chain<Undo>();
  #controller: AbortController | undefined;
  #interrupted = false;
  #closed = false;
  #closing: Promise<void> | undefined;

  constructor(release: (undo: () => unknown) => unknown) {
    this.#release = release;
  }

  get closed(): boolean {
    return this.#closed;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#closed || this.#interrupted) this.#controller.abort();
    return this.#controller.signal;
  }

  add(cleanup: Cleanup): Registration {
    const action = undoOf(cleanup);
    return this.addOwn(() => this.#release(action));
  }

  /** For the kernel's own undos, which do not fail and limit their own time. */
  addOwn(action: () => unknown, inner?: Lifetime): Registration {
    let result: unknown;
    let pending: (() => unknown) | undefined = action;
    const undo: Undo = () => {
      const run = pending;
      pending = undefined;
      if (run) result = run();
      // While it is under way, closing the whole must still wait for it.
      if (isPromise(result)) void result.then(() => this.#undos.remove(link));
      else this.#undos.remove(link);
      return result;
    };
    if (inner) undo.inner = inner;
    if (this.#interrupted) inner?.interrupt();
    const link = this.#undos.add(undo);
    if (this.#closed) undo();
    // Most undos are done at once, and a promise is the dearest part of one.
    return new Closer(() => (isPromise(undo()) ? Promise.resolve(result).then(() => {}) : DONE));
  }

  /** Aborts its signal and those of the lifetimes inside it, ahead of the close. */
  interrupt(): void {
    this.#interrupted = true;
    const controller = this.#controller;
    if (controller) this.#release(() => controller.abort());
    for (const { inner } of this.#undos.newestFirst()) inner?.interrupt();
  }

  close(): Promise<void> {
    if (!this.#closed) {
      this.#closed = true;
      this.#closing = this.#undoAll();
    }
    return this.#closing ?? DONE;
  }

  async #undoAll(): Promise<void> {
    const controller = this.#controller;
    if (controller) this.#release(() => controller.abort());
    for (const undo of this.#undos.newestFirst()) {
      const result = undo();
      if (isPromise(result)) await result;
    }
  }
}

function undoOf(cleanup: Cleanup): () => unknown {
  if (typeof cleanup === 'function') return cleanup;
  const disposable = cleanup as Partial<Disposable & AsyncDisposable> | undefined;
  const dispose = disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose];
  if (!dispose) throw new TypeError('add() takes a function or a disposable, as in add(() => server.close())');
  return () => dispose.call(cleanup);
}
