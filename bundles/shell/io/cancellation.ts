import { setMaxListeners } from 'node:events';
import { within } from '../../../lib/services/within.ts';
import { Cancelled } from '../failures.ts';

const TIME_SLICE_MS = 8;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** Shared, as making an error takes longer than most commands do. */
const REASON = new Cancelled();

export interface Cancellation {
  readonly signal: AbortSignal;
  cancel(): void;
  /** Lets go of the parents, which may live much longer. */
  detach(): void;
}

/** A signal that is aborted by `cancel`, and with any of its parents. */
export function cancellation(...parents: AbortSignal[]): Cancellation {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const cancel = (): void => controller.abort(REASON);
  for (const parent of parents) {
    if (parent.aborted) cancel();
    else parent.addEventListener('abort', cancel);
  }
  const detach = (): void => {
    for (const parent of parents) parent.removeEventListener('abort', cancel);
  };
  return { signal: controller.signal, cancel, detach };
}

export function throwIfCancelled(signal: AbortSignal): void {
  if (signal.aborted) throw new Cancelled();
}

/** Stops waiting for `work` when the signal is aborted. The work itself goes on. */
export function unlessCancelled<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = (): void => reject(new Cancelled());
    if (signal.aborted) cancel();
    else signal.addEventListener('abort', cancel);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', cancel));
  });
}

export async function delay(ms: number, signal: AbortSignal): Promise<void> {
  await within(Math.min(ms, LONGEST_TIMER_MS), unlessCancelled(new Promise(() => {}), signal));
}

let sliceStart = 0;
let pause: Promise<void> | undefined;

/** Gives the event loop a turn once the shell has held it for a time slice. All sessions share the slice. */
export function takeTurns(): Promise<void> | undefined {
  if (performance.now() - sliceStart < TIME_SLICE_MS) return undefined;
  pause ??= new Promise((resolve) => {
    setImmediate(() => {
      pause = undefined;
      sliceStart = performance.now();
      resolve();
    });
  });
  return pause;
}

/** Wakes whoever waits for some state to change. */
export class Condition {
  readonly #waiters = new Set<() => void>();

  notify(): void {
    for (const wake of [...this.#waiters]) wake();
  }

  async until(holds: () => boolean, signal?: AbortSignal): Promise<void> {
    while (!holds()) {
      let wake = (): void => {};
      const woken = new Promise<void>((resolve) => {
        wake = resolve;
      });
      this.#waiters.add(wake);
      try {
        await (signal ? unlessCancelled(woken, signal) : woken);
      } finally {
        this.#waiters.delete(wake);
      }
    }
  }
}
