/** An `AbortSignal` as values that can cross. */
export type SignalParts = [name: string, aborted: boolean, subscribe: (listener: () => unknown) => unknown];

const names = new WeakMap<AbortSignal, string>();
let namesGiven = 0;

/** So that a signal which crosses again, as `context.signal` does at each read, is the same one and is followed once. */
const followers = new Map<string, WeakRef<AbortController>>();
const collected = new FinalizationRegistry<string>((name) => followers.get(name)?.deref() || followers.delete(name));

export function lendSignal(signal: AbortSignal): SignalParts {
  const name = names.get(signal) ?? `${process.getBuiltinModule('node:worker_threads').threadId}:${++namesGiven}`;
  names.set(signal, name);
  const subscribe = (listener: () => unknown): void => {
    const notify = (): void => void Promise.resolve(listener()).catch(() => undefined);
    if (signal.aborted) notify();
    else signal.addEventListener('abort', notify, { once: true });
  };
  return [name, signal.aborted, subscribe];
}

/** The controller lives for as long as the other thread's signal has its listener. */
export function borrowSignal([name, aborted, subscribe]: SignalParts): AbortController {
  const known = followers.get(name)?.deref();
  const controller = known ?? new AbortController();
  const abort = (): void => controller.abort();
  if (aborted) abort();
  if (known || aborted) return controller;
  followers.set(name, new WeakRef(controller));
  collected.register(controller, name);
  void Promise.resolve(subscribe(abort)).catch(abort);
  return controller;
}
