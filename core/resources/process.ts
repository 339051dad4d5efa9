import type { EventEmitter } from 'node:events';
import { ambient } from '../ambient.ts';
import { type Owner, throwerOf } from './owner.ts';

type Listener = (...args: unknown[]) => unknown;

const STRAY_ERROR_EVENTS: readonly unknown[] = ['uncaughtException', 'uncaughtExceptionMonitor', 'unhandledRejection'];

/** Turns a call that would end the process into a crash of the bundle. Callers count on it not returning. */
export function refuseExit(owner: Owner, call: string): never {
  const error = new Error(`process.${call} was called. A bundle ends with context.bundle.stop()`);
  owner.crash(error);
  throw error;
}

/** Code written for a process of its own exits on any stray error, and must not do so for another bundle's. */
function isOwnError(owner: Owner, error: unknown): boolean {
  return (throwerOf(error) ?? ambient.getStore()?.owner)?.current === owner.current;
}

/** A bundle's own `process`: the real one, except that its listeners are held and that it cannot be ended. */
export function ownedProcess(owner: Owner, builtin: (id: string) => unknown): NodeJS.Process {
  const emitter: EventEmitter = process;
  const added = new Set<{ event: string | symbol; listener: Listener; remove(): void }>();

  const adder =
    (method: 'on' | 'prependListener', once: boolean) =>
    (event: string | symbol, listener: Listener): NodeJS.Process => {
      if (typeof listener !== 'function') throw new TypeError('The listener must be a function');
      const relay: Listener = (...args) => {
        if (STRAY_ERROR_EVENTS.includes(event) && !isOwnError(owner, args[0])) return;
        if (once) entry.remove();
        try {
          owner.run(() => listener.apply(builtin('process'), args));
        } catch (error) {
          // Node ends the process at once when a listener for uncaught errors throws.
          owner.crash(error);
        }
      };
      const entry = {
        event,
        listener,
        remove(): void {
          emitter.off(event, relay);
          added.delete(entry);
          owner.forget(entry);
        },
      };
      // As for `once`: `listeners()` then shows the bundle's own function.
      emitter[method](event, Object.assign(relay, { listener }));
      added.add(entry);
      const isOpen = (): boolean => added.has(entry);
      owner.hold(entry, {
        kind: 'process listener',
        describe: () => String(event),
        isOpen,
        isPassive: () => true,
        release: entry.remove,
      });
      return facade;
    };

  const off = (event: string | symbol, listener: Listener): NodeJS.Process => {
    [...added].findLast((entry) => entry.event === event && entry.listener === listener)?.remove();
    return facade;
  };

  const ender =
    (name: string) =>
    (code?: number): never =>
      refuseExit(owner, `${name}(${code ?? ''})`);

  const own: Record<string | symbol, unknown> = {
    __proto__: null,
    on: adder('on', false),
    addListener: adder('on', false),
    once: adder('on', true),
    prependListener: adder('prependListener', false),
    prependOnceListener: adder('prependListener', true),
    off,
    removeListener: off,
    removeAllListeners(event?: string | symbol): NodeJS.Process {
      for (const entry of added) if (event === undefined || entry.event === event) entry.remove();
      return facade;
    },
    exit: ender('exit'),
    reallyExit: ender('reallyExit'),
    abort: ender('abort'),
    kill(pid: number, signal?: string | number): true {
      if (pid === 0 || Math.abs(pid) === process.pid) owner.hooks.onSelfSignal?.();
      return process.kill(pid, signal);
    },
    getBuiltinModule: (id: string) => process.getBuiltinModule(id) && builtin(id),
  };

  const facade: NodeJS.Process = new Proxy(process, {
    get: (target, key) => (key in own ? own[key] : Reflect.get(target, key)),
    set: (target, key, value) => Reflect.set(key in own ? own : target, key, value),
  });
  return facade;
}
