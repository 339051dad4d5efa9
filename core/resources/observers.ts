// Node's ways of listening to the whole process, as one run gets them.
import type * as AsyncHooks from 'node:async_hooks';
import type * as Diagnostics from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import type * as PerfHooks from 'node:perf_hooks';
import { ambient } from '../ambient.ts';
import type { Owner } from './owner.ts';

type Members = Record<string, unknown>;
type Listener = Diagnostics.ChannelListener;

const ADDS_LISTENER = /^(on|add|prepend)/;
const LISTENER_METHODS = 'on once addListener prependListener prependOnceListener off removeListener'.split(' ');
const TRACING_EVENTS = ['start', 'end', 'asyncStart', 'asyncEnd', 'error'];

/** Holds an object from each call of its method `on` to the next of `off`. */
function holdWhileOn<T extends object>(owner: Owner, hook: T, kind: string, [on, off]: readonly [string, string]): T {
  let isOn = false;
  const call = (name: string, args: unknown[]): unknown =>
    Reflect.apply(Reflect.get(Object.getPrototypeOf(hook), name), hook, args);
  const turnOff = (): unknown => {
    isOn = false;
    owner.forget(hook);
    return call(off, []);
  };
  const turnOn = (...args: unknown[]): unknown => {
    const result = call(on, args);
    isOn = true;
    owner.hold(hook, { kind, describe: () => 'active', isOpen: () => isOn, isPassive: () => true, release: turnOff });
    return result;
  };
  for (const [name, value] of [
    [on, turnOn],
    [off, turnOff],
  ] as const) {
    Object.defineProperty(hook, name, { value, writable: true, configurable: true });
  }
  return hook;
}

export function ownedPerfHooks(owner: Owner, real: typeof PerfHooks): Members {
  class PerformanceObserver extends real.PerformanceObserver {
    constructor(callback: PerfHooks.PerformanceObserverCallback) {
      // Node gives the right error for anything else.
      super(typeof callback === 'function' ? (...args) => owner.run(() => callback(...args)) : callback);
      holdWhileOn(owner, this, 'performance observer', ['observe', 'disconnect']);
    }
  }
  return {
    PerformanceObserver,
    monitorEventLoopDelay: (options?: PerfHooks.EventLoopMonitorOptions) =>
      holdWhileOn(owner, real.monitorEventLoopDelay(options), 'event loop monitor', ['enable', 'disable']),
  };
}

/** `atClose` is for the storages, which Node goes on copying into every promise until they are disabled. */
export function ownedAsyncHooks(owner: Owner, real: typeof AsyncHooks, atClose: (action: () => void) => void): Members {
  const storages = new Set<WeakRef<{ disable(): void }>>();
  const collected = new FinalizationRegistry<WeakRef<{ disable(): void }>>((reference) => storages.delete(reference));
  atClose(() => {
    for (const storage of storages) storage.deref()?.disable();
  });
  return {
    createHook: (callbacks: AsyncHooks.HookCallbacks) =>
      holdWhileOn(owner, real.createHook(callbacks), 'async hook', ['enable', 'disable']),
    AsyncLocalStorage: new Proxy(real.AsyncLocalStorage, {
      construct(target, args, newTarget) {
        const storage = Reflect.construct(target, args, newTarget);
        const reference = new WeakRef(storage);
        storages.add(reference);
        collected.register(storage, reference);
        return storage;
      },
    }),
  };
}

/** For a module that is itself an emitter, as `node:cluster` is. The run's listeners are held, and end with it. */
export function ownedListeners(owner: Owner, real: EventEmitter, module: object): Members {
  const forward =
    (name: string) =>
    (event: string, listener: () => void): unknown => {
      const result = Reflect.apply(Reflect.get(real, name), real, [event, listener]);
      if (ADDS_LISTENER.test(name)) {
        const isOpen = (): boolean => real.listeners(event).includes(listener);
        const release = (): unknown => real.off(event, listener);
        owner.hold({}, { kind: 'listener', describe: () => String(event), isOpen, isPassive: () => true, release });
      }
      return result === real ? module : result;
    };
  return Object.fromEntries(LISTENER_METHODS.map((name) => [name, forward(name)]));
}

/** Each channel is the run's alone. Its subscribers also hear what Node publishes under that name about the run's work. */
export function ownedDiagnostics(owner: Owner, real: typeof Diagnostics, isAlone: boolean): Members {
  const channels = new Map<string | symbol, Diagnostics.Channel>();
  const channel = (name: string | symbol): Diagnostics.Channel => {
    const own = channels.get(name) ?? privateChannel(owner, real, name, isAlone);
    channels.set(name, own);
    return own;
  };
  return {
    channel,
    subscribe: (name: string | symbol, listener: Listener) => channel(name).subscribe(listener),
    unsubscribe: (name: string | symbol, listener: Listener) => channel(name).unsubscribe(listener),
    hasSubscribers: (name: string | symbol) => channels.get(name)?.hasSubscribers ?? false,
    tracingChannel(name: unknown) {
      const named = (): object =>
        Object.fromEntries(TRACING_EVENTS.map((event) => [event, channel(`tracing:${name}:${event}`)]));
      return real.tracingChannel((typeof name === 'string' ? named() : name) as never);
    },
  };
}

function privateChannel(
  owner: Owner,
  real: typeof Diagnostics,
  name: string | symbol,
  isAlone: boolean,
): Diagnostics.Channel {
  const shared = real.channel(name);
  const own = real.channel(Symbol());
  const listeners: Listener[] = [];
  const relay: Listener = (message) => (isAlone || ambient.getStore()?.owner === owner) && own.publish(message);
  // Node swaps a channel's prototype as it gains and loses subscribers.
  const inherited = (): Diagnostics.Channel => Object.getPrototypeOf(own);
  const unsubscribe = (listener: Listener): boolean => {
    if (!listeners.includes(listener)) return false;
    listeners.splice(listeners.indexOf(listener), 1);
    if (listeners.length === 0) shared.unsubscribe(relay);
    inherited().unsubscribe.call(own, listener);
    return true;
  };
  const subscribe = (listener: Listener): void => {
    inherited().subscribe.call(own, listener);
    if (listeners.push(listener) > 1) return;
    shared.subscribe(relay);
    const release = (): void => [...listeners].forEach(unsubscribe);
    const isOpen = (): boolean => listeners.length > 0;
    owner.hold(own, {
      kind: 'diagnostics subscriber',
      describe: () => String(name),
      isOpen,
      isPassive: () => true,
      release,
    });
  };
  return Object.assign(own, { name, subscribe, unsubscribe });
}
