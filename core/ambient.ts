import { AsyncLocalStorage } from 'node:async_hooks';
import type { Owner } from './resources/owner.ts';

/** What follows a chain of calls, callbacks and promises. One store, since each slows every await on Node 20. */
interface Ambient {
  /** The run of a bundle whose work this is. */
  readonly owner?: Owner;
  /** The start or stop that set this work going. A number, so that it can follow a call into a worker and back. */
  readonly step?: number;
}

export const ambient = new AsyncLocalStorage<Ambient>();

/** Runs `action` as the kernel's own work, whoever asked for it. */
export function asKernel<T>(action: () => T): T {
  return ambient.run({}, action);
}
