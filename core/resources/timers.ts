import * as timers from 'node:timers';
import * as promised from 'node:timers/promises';
import { promisify } from 'node:util';
import { captureOrigin, type Owner } from './owner.ts';
import { endedWait, GRACE_MS, isForCaller, isInExecutor, isSettler, rejecting } from './stopped-calls.ts';

type Callback = (...args: unknown[]) => unknown;
type Abortable = { signal?: AbortSignal } | undefined;

/** A bundle's own `node:timers`, and so its own timer globals. */
export function ownedTimers(owner: Owner): Record<string, unknown> {
  /** After the stop, only a timer that a plain call may be waiting on has an effect: it ends that call. */
  const guarded = (callback: Callback, isAwaited: () => boolean, after?: () => void): Callback => {
    // Node gives the right error for anything else.
    if (typeof callback !== 'function') return callback;
    return function (this: unknown, ...args) {
      after?.();
      if (owner.released && !isAwaited()) owner.loseWork();
      else if (owner.released && isSettler(callback)) callback(rejecting(owner));
      else owner.run(() => callback.apply(this, args));
    };
  };
  const schedule =
    (kind: 'timeout' | 'interval', start: (callback: Callback, ms?: number, ...args: unknown[]) => NodeJS.Timeout) =>
    (callback: Callback, ms?: number, ...args: unknown[]): NodeJS.Timeout => {
      const origin = captureOrigin();
      const forCaller = kind === 'timeout' && isForCaller(owner);
      const setAfterStop = forCaller && owner.released;
      const isAwaited = (): boolean => forCaller && (isSettler(callback) || isInExecutor(origin));
      const forget = kind === 'timeout' ? () => owner.forget(timer) : undefined;
      const timer = start(guarded(callback, isAwaited, forget), ms, ...args);
      // A timer can be cleared in several ways, and only this field shows them all.
      const isOpen = (): boolean => !(timer as { _destroyed?: boolean })._destroyed;
      const failEarly = (): void => {
        if (isOpen()) callback(rejecting(owner));
        timers.clearTimeout(timer);
      };
      const release = (): void => {
        if (isAwaited()) timer.unref();
        else timers.clearTimeout(timer);
        if (forCaller && !setAfterStop && isSettler(callback)) timers.setTimeout(failEarly, GRACE_MS).unref();
      };
      const isPassive = (): boolean => kind === 'timeout' || !timer.hasRef();
      owner.hold(timer, { kind, describe: () => `${ms ?? 1} ms`, isOpen, isPassive, release }, origin);
      return timer;
    };
  const clear = (timer: NodeJS.Timeout | undefined): void => {
    timers.clearTimeout(timer);
    if (timer) owner.forget(timer);
  };
  const setTimeout = Object.defineProperty(schedule('timeout', timers.setTimeout), 'name', { value: 'setTimeout' });
  const setImmediate = (callback: Callback, ...args: unknown[]): NodeJS.Immediate => {
    const forCaller = isForCaller(owner);
    const fire = guarded(callback, () => forCaller);
    return timers.setImmediate(fire, ...args);
  };
  const promises = ownedTimerPromises(owner, setTimeout);
  return {
    setTimeout: Object.assign(setTimeout, { [promisify.custom]: promises.setTimeout }),
    setInterval: Object.defineProperty(schedule('interval', timers.setInterval), 'name', { value: 'setInterval' }),
    setImmediate: Object.assign(setImmediate, { [promisify.custom]: promises.setImmediate }),
    clearTimeout: clear,
    clearInterval: clear,
    promises,
  };
}

/** A wait of the bundle's own never ends, so the code after it has no error to handle. One in a plain call fails. */
async function lostWait(owner: Owner, forCaller: boolean, failAfterMs: number): Promise<never> {
  owner.loseWork();
  if (!forCaller) return new Promise(() => {});
  await promised.setTimeout(failAfterMs, undefined, { ref: false });
  throw endedWait(owner);
}

function holdAbortable(owner: Owner, kind: string, description: string, options: Abortable, origin = captureOrigin()) {
  const forCaller = isForCaller(owner);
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
      if (owner.released) await lostWait(owner, forCaller, GRACE_MS);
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
  schedule: (callback: Callback, ms: number, value: unknown) => unknown,
): Record<string, unknown> {
  const setTimeout = async (ms?: number, value?: unknown, options?: Abortable): Promise<unknown> => {
    // A plain wait needs no AbortController, which costs more than the timer.
    if (typeof ms === 'number' && options === undefined) return new Promise((done) => schedule(done, ms, value));
    const held = holdAbortable(owner, 'timeout', `${ms ?? 1} ms`, options);
    return promised.setTimeout(ms, value, held.options).finally(held.end);
  };
  const setImmediate = async (value?: unknown, options?: Abortable): Promise<unknown> => {
    const forCaller = isForCaller(owner);
    await promised.setImmediate(undefined, options);
    return owner.released ? lostWait(owner, forCaller, 0) : value;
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
