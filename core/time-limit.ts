import { type Context, createContext, Script } from 'node:vm';
import { CruetError, codeOf } from './errors.ts';

export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

function timedOut(what: string, limitMs: number): CruetError {
  return new CruetError(
    'TIMED_OUT',
    `${what} did not finish within ${limitMs} ms. Let it return and do long work in the background, ` +
      'or raise cruet.lifecycle.timeout in etc/system.properties.',
  );
}

/** Waits for `result`, if it is a promise, for at most `limitMs`. */
export async function within<T>(limitMs: number, what: string, result: T | PromiseLike<T>): Promise<T> {
  if (!isPromise(result)) return result;
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(timedOut(what, limitMs)), limitMs);
  });
  return Promise.race([result as PromiseLike<T>, expiry]).finally(() => clearTimeout(timer));
}

let trampoline: { script: Script; context: Context } | undefined;

/** Calls `action`, and breaks it off if it loops without ever returning, which no timer could. */
export function interruptAfter<T>(limitMs: number, what: string, action: () => T): T {
  trampoline ??= { script: new Script('action()'), context: createContext({}) };
  const { script, context } = trampoline;
  context.action = action;
  try {
    return script.runInContext(context, { timeout: limitMs, displayErrors: false }) as T;
  } catch (error) {
    throw codeOf(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? timedOut(what, limitMs) : error;
  } finally {
    context.action = undefined;
  }
}
