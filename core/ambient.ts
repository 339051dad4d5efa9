import { AsyncLocalStorage } from 'node:async_hooks';
import type { Step } from './lifecycle/queue.ts';
import type { Owner } from './resources/owner.ts';

/** What follows a chain of calls, callbacks and promises. One store, since each slows every await on Node 20. */
interface Ambient {
  /** The run of a bundle whose work this is. */
  readonly owner?: Owner;
  /** The start or stop that set this work going. */
  readonly step?: Step;
}

export const ambient = new AsyncLocalStorage<Ambient>();

/** Runs `action` as the kernel's own work, whoever asked for it. */
export function asKernel<T>(action: () => T): T {
  return ambient.run({}, action);
}
