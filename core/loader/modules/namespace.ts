import { inspect } from 'node:util';

/** Reads an exported variable. Unless it `changes`, its value is final once its module has run. */
export type Binding = (() => unknown) & { readonly changes?: boolean };

// Named by its key, which the build cannot change.
const { Module } = { Module: class {} };
const namespaces = new WeakSet<object>();

/** What `import * as x` gives: live, read-only and sorted. `hasRun` lets final values be plain properties. */
export function namespaceOf(
  bindings: readonly (readonly [string, Binding])[],
  hasRun: boolean,
): Record<string, unknown> {
  const namespace = Object.defineProperty(emptyModule(), Symbol.toStringTag, { value: 'Module' });
  const isLive = (get: Binding): boolean => !hasRun || get.changes === true;
  for (const [name, get] of bindings.toSorted(([a], [b]) => (a < b ? -1 : 1))) {
    Object.defineProperty(namespace, name, { ...(isLive(get) ? { get } : { value: get() }), enumerable: true });
  }
  if (bindings.some(([, get]) => isLive(get)))
    Object.defineProperty(namespace, inspect.custom, { value: shownAsValues });
  namespaces.add(namespace);
  return Object.preventExtensions(namespace);
}

export function isNamespace(value: unknown): boolean {
  return namespaces.has(value as object);
}

export function changing(read: () => unknown): Binding {
  return Object.assign(read, { changes: true });
}

/** `util.inspect` names an object without a prototype by the class that made it. */
function emptyModule(): Record<string, unknown> {
  return Object.setPrototypeOf(new Module(), null);
}

/** Without this, a log would show "[Getter]" for each live export. */
function shownAsValues(this: object): object {
  return Object.assign(emptyModule(), this);
}
