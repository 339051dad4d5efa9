import type { ScopeEvents } from './contracts/scope.ts';

type Listeners = { readonly [Name in keyof ScopeEvents]: Set<(event: ScopeEvents[Name]) => void> };

/** Delivers events synchronously. Listeners handle their own errors. */
export class Events {
  readonly #listeners: Listeners = { bundle: new Set(), service: new Set(), framework: new Set() };

  /** Returns the function that stops listening. */
  on<Name extends keyof ScopeEvents>(name: Name, listener: (event: ScopeEvents[Name]) => void): () => void {
    const listeners: Listeners[Name] | undefined = this.#listeners[name];
    if (!listeners) throw new TypeError(`There is no '${name}' event. Use 'bundle', 'service' or 'framework'`);
    listeners.add(listener);
    return () => listeners.delete(listener);
  }

  emit<Name extends keyof ScopeEvents>(name: Name, event: ScopeEvents[Name]): void {
    const listeners: Listeners[Name] = this.#listeners[name];
    if (listeners.size === 0) return;
    for (const listener of [...listeners]) if (listeners.has(listener)) listener(event);
  }
}
