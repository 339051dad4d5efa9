import type { ScopeEvents } from './contracts/scope.ts';

type Listener<Event> = (event: Event) => void;

/** A list is replaced and never changed, so an event needs no copy of it. */
type Topics = { readonly [Name in keyof ScopeEvents]: { listeners: readonly Listener<ScopeEvents[Name]>[] } };

/** Delivers events synchronously. Listeners handle their own errors. */
export class Events {
  readonly #topics: Topics = { bundle: { listeners: [] }, service: { listeners: [] }, framework: { listeners: [] } };

  /** Returns the function that stops listening. */
  on<Name extends keyof ScopeEvents>(name: Name, listener: Listener<ScopeEvents[Name]>): () => void {
    const topic: { listeners: readonly Listener<ScopeEvents[Name]>[] } | undefined = this.#topics[name];
    if (!topic?.listeners) throw new TypeError(`There is no '${name}' event. Use 'bundle', 'service' or 'framework'`);
    topic.listeners = [...topic.listeners, listener];
    return () => {
      topic.listeners = topic.listeners.filter((each) => each !== listener);
    };
  }

  emit<Name extends keyof ScopeEvents>(name: Name, event: ScopeEvents[Name]): void {
    const topic: Topics[Name] = this.#topics[name];
    const { listeners } = topic;
    for (const listener of listeners) {
      if (topic.listeners === listeners || topic.listeners.includes(listener)) listener(event);
    }
  }
}
