type Key = string | symbol;

export interface OverlayOptions {
  /** Members of the real object that are not to show through. */
  hides?(key: Key): boolean;
  /** Told after a member has been set or deleted. */
  onChange?(key: Key): void;
}

/** The getters of members that `defineLazily` has yet to make. */
const unmade = new WeakSet<object>();

/** Reads as `real` with `own` on top, and takes every write into `own`, which must have no prototype. */
export function overlay<T extends object>(real: T, own: object, { hides, onChange }: OverlayOptions = {}): T {
  const deleted = new Set<Key>();
  const shows = (key: Key): boolean => !deleted.has(key) && !hides?.(key);
  const describe = (key: Key): PropertyDescriptor | undefined => {
    const found = shows(key) ? Reflect.getOwnPropertyDescriptor(real, key) : undefined;
    if (!found || 'value' in found) return found && { ...found, configurable: true };
    const set = (value: unknown): void => void define(key, { value, writable: true });
    return { get: () => Reflect.get(real, key), set, enumerable: found.enumerable, configurable: true };
  };
  // Libraries that stub a function take an accessor for something else, and leave it in place.
  const settle = (key: Key): void => {
    const get = Reflect.getOwnPropertyDescriptor(own, key)?.get;
    if (get && unmade.has(get)) get();
  };
  const define = (key: Key, descriptor: PropertyDescriptor): boolean => {
    settle(key);
    // A partial descriptor changes only what it names.
    const inherited = key in own ? undefined : describe(key);
    if (inherited) Reflect.defineProperty(own, key, inherited);
    const done = Reflect.defineProperty(own, key, descriptor);
    deleted.delete(key);
    onChange?.(key);
    return done;
  };
  const proxy: T = new Proxy(own as T, {
    get: (_, key, receiver) =>
      key in own ? Reflect.get(own, key, receiver) : shows(key) ? Reflect.get(real, key) : undefined,
    set(_, key, value, receiver) {
      settle(key);
      if (key in own || receiver !== proxy) return Reflect.set(own, key, value, receiver);
      return define(key, { value, writable: true, configurable: true, enumerable: describe(key)?.enumerable ?? true });
    },
    defineProperty: (_, key, descriptor) => define(key, descriptor),
    deleteProperty(_, key) {
      if (!Reflect.deleteProperty(own, key)) return false;
      deleted.add(key);
      onChange?.(key);
      return true;
    },
    has: (_, key) => key in own || (shows(key) && key in real),
    getOwnPropertyDescriptor(_, key) {
      settle(key);
      return Reflect.getOwnPropertyDescriptor(own, key) ?? describe(key);
    },
    ownKeys: () => [...new Set([...Reflect.ownKeys(real).filter(shows), ...Reflect.ownKeys(own)])],
    getPrototypeOf: () => Reflect.getPrototypeOf(real),
    preventExtensions: () => false,
  });
  return proxy;
}

/** Defines members whose values are made at first need, and which can be set like any other. */
export function defineLazily(target: object, makers: Readonly<Record<string, () => unknown>>): void {
  for (const [key, make] of Object.entries(makers)) {
    const settle = (value: unknown): unknown => {
      Object.defineProperty(target, key, { value, writable: true });
      return value;
    };
    const enumerable = Reflect.getOwnPropertyDescriptor(target, key)?.enumerable ?? true;
    const get = (): unknown => settle(make());
    unmade.add(get);
    Object.defineProperty(target, key, { get, set: settle, enumerable, configurable: true });
  }
}
