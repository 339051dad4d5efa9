import * as timers from 'node:timers';
import * as promised from 'node:timers/promises';
import { promisify } from 'node:util';
import { captureOrigin, type Owner } from './owner.ts';

type Callback = (...args: unknown[]) => unknown;
type Abortable = { signal?: AbortSignal } | undefined;

/** A bundle's own `node:timers`, and so its own timer globals. */
export function ownedTimers(owner: Owner): Record<string, unknown> {
  const guarded = (callback: Callback, after?: () => void): Callback => {
    // Node gives the right error for anything else.
    if (typeof callback !== 'function') return callback;
    return function (this: unknown, ...args) {
      after?.();
      if (owner.released) owner.loseWork();
      else owner.run(() => callback.apply(this, args));
    };
  };
  const schedule =
    (kind: 'timeout' | 'interval', start: (callback: Callback, ms?: number, ...args: unknown[]) => NodeJS.Timeout) =>
    (callback: Callback, ms?: number, ...args: unknown[]): NodeJS.Timeout => {
      const timer = start(guarded(callback, kind === 'timeout' ? () => owner.forget(timer) : undefined), ms, ...args);
      owner.hold(timer, {
        kind,
        describe: () => `${ms ?? 1} ms`,
        // A timer can be cleared in several ways, and only this field shows them all.
        isOpen: () => !(timer as { _destroyed?: boolean })._destroyed,
        release: () => timers.clearTimeout(timer),
      });
      return timer;
    };
  const clear = (timer: NodeJS.Timeout | undefined): void => {
    timers.clearTimeout(timer);
    if (timer) owner.forget(timer);
  };
  const setTimeout = schedule('timeout', timers.setTimeout);
  const promises = ownedTimerPromises(owner, setTimeout);
  return {
    setTimeout: Object.assign(setTimeout, { [promisify.custom]: promises.setTimeout }),
    setInterval: schedule('interval', timers.setInterval),
    setImmediate: Object.assign(
      (callback: Callback, ...args: unknown[]) => timers.setImmediate(guarded(callback), ...args),
      { [promisify.custom]: promises.setImmediate },
    ),
    clearTimeout: clear,
    clearInterval: clear,
    promises,
  };
}

/** A wait that is released never ends, so the code after it does not run and has no error to handle. */
function forever(owner: Owner): Promise<never> {
  owner.loseWork();
  return new Promise(() => {});
}

function holdAbortable(owner: Owner, kind: string, description: string, options: Abortable, origin = captureOrigin()) {
  const controller = new AbortController();
  const abort = (): void => controller.abort(options?.signal?.reason);
  if (options?.signal?.aborted) abort();
  options?.signal?.addEventListener('abort', abort);
  const isOpen = (): boolean => !controller.signal.aborted;
  owner.hold(controller, { kind, describe: () => description, isOpen, release: abort }, origin);
  return {
    options: { ...options, signal: controller.signal },
    async end(): Promise<void> {
      options?.signal?.removeEventListener('abort', abort);
      owner.forget(controller);
      if (owner.released) await forever(owner);
    },
  };
}

/** An endless iterator of Node's, ended when its owner is released. */
export function ownedIterator<T>(
  owner: Owner,
  resource: { kind: string; description: string },
  options: Abortable,
  open: (options: { signal: AbortSignal }) => AsyncIterable<T>,
): AsyncIterable<T> {
  const origin = captureOrigin();
  return (async function* () {
    const held = holdAbortable(owner, resource.kind, resource.description, options, origin);
    try {
      yield* open(held.options);
    } finally {
      await held.end();
    }
  })();
}

function ownedTimerPromises(
  owner: Owner,
  schedule: (callback: Callback, ms: number) => unknown,
): Record<string, unknown> {
  const setTimeout = async (ms?: number, value?: unknown, options?: Abortable): Promise<unknown> => {
    // A plain wait needs no AbortController, which costs more than the timer.
    if (typeof ms === 'number' && options === undefined) return new Promise((done) => schedule(() => done(value), ms));
    const held = holdAbortable(owner, 'timeout', `${ms ?? 1} ms`, options);
    return promised.setTimeout(ms, value, held.options).finally(held.end);
  };
  const setImmediate = async (value?: unknown, options?: Abortable): Promise<unknown> => {
    await promised.setImmediate(undefined, options);
    return owner.released ? forever(owner) : value;
  };
  return {
    setTimeout,
    setImmediate,
    setInterval: (ms?: number, value?: unknown, options?: Abortable) =>
      ownedIterator(owner, { kind: 'interval', description: `${ms ?? 1} ms` }, options, (merged) =>
        promised.setInterval(ms, value, merged),
      ),
    scheduler: { wait: (ms: number, options?: Abortable) => setTimeout(ms, undefined, options), yield: setImmediate },
  };
}
