// A plain call into a service runs the provider's code as the caller's work, and nothing stands between the two that
// could fail it. So when the provider stops, it is the timer that the call waits on that must end the call.
import { ambient } from '../ambient.ts';
import { CruetError } from '../errors.ts';
import { stackOf } from '../loader/stack.ts';
import { noteThrower, type Origin, type Owner } from './owner.ts';

/** What was lost may be nothing that the call needs, such as the timer of a deadline. */
export const GRACE_MS = 2000;
/** A loop that a call began, and that catches every error, must come to rest too. */
const LATEST_WAIT_MS = 30_000;
/** The heading, the kernel's frame, a helper or two, the executor, and `new Promise`. */
const EXECUTOR_LINES = 6;

export function stoppedBeforeAnswer(name: string): CruetError {
  const message = `${name} stopped before it had answered. Check what it got done, then try again.`;
  return new CruetError('BUNDLE_STOPPED', message);
}

/** Whether a wait that the owner's code begins now is part of a plain call from outside. */
export function isForCaller(owner: Owner): boolean {
  const { current } = owner;
  if (ambient.getStore()?.owner?.current === current) return false;
  return current.releasedAt === undefined || performance.now() - current.releasedAt < LATEST_WAIT_MS;
}

/** If nobody catches it, it is the stopped bundle's error and not the caller's. */
export function endedWait(owner: Owner): CruetError {
  const error = stoppedBeforeAnswer(`Bundle ${owner.hooks.bundleId}`);
  noteThrower(error, owner);
  return error;
}

/** Whether it is a promise's own `resolve` or `reject`, the only built-in functions without a name that code gets to see. */
export function isSettler(callback: (...args: unknown[]) => unknown): boolean {
  return callback.name === '' && Function.prototype.toString.call(callback).endsWith('{ [native code] }');
}

/** An error with which `resolve` rejects its promise, just as `reject` does. */
export function rejecting(owner: Owner): CruetError {
  const then = (_resolve: unknown, reject: (error: unknown) => void): void => reject(endedWait(owner));
  return Object.defineProperty(endedWait(owner), 'then', { value: then });
}

/** Whether it was made as in `new Promise((resolve) => setTimeout(() => resolve(…)))`. */
export function isInExecutor({ trace }: Origin): boolean {
  return stackOf(trace)
    .split('\n', EXECUTOR_LINES)
    .some((line) => line.includes('at new Promise ('));
}
