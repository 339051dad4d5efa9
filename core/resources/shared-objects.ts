// The language's own objects, and the classes of Node's modules, are one for the whole thread. A change to them cannot
// be kept to a run. It can be noticed, and undone when the run stops.
import { RunGlobals } from './run-globals.ts';

type Key = string | symbol;

const INTRINSICS =
  'Object Function Array String Number Boolean Symbol BigInt Date RegExp Error Promise Map Set WeakMap WeakSet Math JSON ' +
  'Uint8Array Buffer URL EventTarget';

export interface Patcher {
  /** Whether its code has this text. */
  defines(text: string): boolean;
  onPatch(names: readonly string[]): void;
}

interface Patch {
  readonly by: Patcher;
  readonly name: string;
  readonly target: object;
  readonly key: Key;
  before: PropertyDescriptor | undefined;
  readonly after: PropertyDescriptor | undefined;
}

const watched = new Map<object, { name: string; members: Map<Key, PropertyDescriptor | undefined> }>();
const running = new Set<Patcher>();
const starting: Patcher[] = [];
let patches: Patch[] = [];

/** Watches a module or a class of Node's, and the prototypes of the classes in it. */
export function watchShared(name: string, target: object): void {
  if (watched.has(target)) return;
  watch(name, target);
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(target))) {
    if (key === 'prototype') watch(`${name}.prototype`, value);
    else if (typeof value === 'function' && /^[A-Z]/.test(key)) watch(`${name}.${key}.prototype`, value.prototype);
  }
}

/** Until `started`, every change is laid to this run. Later ones are laid to the run whose code has the new function. */
export function beginRun(patcher: Patcher): void {
  if (watched.size === 0) {
    watch('globalThis', globalThis);
    for (const name of INTRINSICS.split(' ')) watchShared(name, Reflect.get(globalThis, name));
  } else {
    findPatches();
  }
  running.add(patcher);
  starting.push(patcher);
}

export function endStart(patcher: Patcher): void {
  findPatches();
  if (starting.includes(patcher)) starting.splice(starting.indexOf(patcher), 1);
}

/** Loads a module of Node's that patches others as it loads. It never loads again, so its changes must not be undone. */
export function loadPatchingBuiltin(name: string): void {
  findPatches();
  process.getBuiltinModule(name);
  findPatches(() => undefined);
}

/** Undoes the run's changes. Gives the names of those that stay, or that another's change has wrapped. */
export function endRun(patcher: Patcher): string[] {
  endStart(patcher);
  running.delete(patcher);
  const lasting: string[] = [];
  for (const patch of patches.filter(({ by }) => by === patcher).reverse()) {
    const { target, key, name, before, after } = patch;
    const later = patches.slice(patches.indexOf(patch) + 1).find((each) => each.target === target && each.key === key);
    if (later) later.before = before;
    const isUndone = isSame(Reflect.getOwnPropertyDescriptor(target, key), after) && restore(patch);
    if (!isUndone) lasting.push(name);
    patches = patches.filter((each) => each !== patch);
  }
  return lasting;
}

function restore({ target, key, before }: Patch): boolean {
  const done = before ? Reflect.defineProperty(target, key, before) : Reflect.deleteProperty(target, key);
  if (done) watched.get(target)?.members.set(key, before);
  return done;
}

function watch(name: string, target: unknown): void {
  if (Object(target) !== target || watched.has(target as object)) return;
  const keys = Reflect.ownKeys(target as object);
  const members = new Map(keys.map((key) => [key, Reflect.getOwnPropertyDescriptor(target as object, key)]));
  watched.set(target as object, { name, members });
}

function findPatches(blame = patcherOf): void {
  const known = patches.length;
  for (const [target, { name, members }] of watched) {
    for (const key of Reflect.ownKeys(target)) if (!members.has(key)) members.set(key, undefined);
    for (const [key, before] of members) {
      const after = Reflect.getOwnPropertyDescriptor(target, key);
      if (isSame(before, after)) continue;
      if (after) members.set(key, after);
      else members.delete(key);
      const by = isHarmless(target, key, before, after) ? undefined : blame(after);
      if (!by) continue;
      const patch = {
        by,
        name: typeof key === 'symbol' ? `${name}[${key.description}]` : `${name}.${key}`,
        target,
        key,
        before,
        after,
      };
      patches.push(patch);
    }
  }
  const found = patches.slice(known);
  for (const patcher of new Set(found.map(({ by }) => by))) {
    patcher.onPatch(found.filter(({ by }) => by === patcher).map(({ name }) => name));
  }
}

/** Node's own lazy loading, the accessors for runs' globals, and a well-known symbol that a library supplies. */
function isHarmless(target: object, key: Key, before?: PropertyDescriptor, after?: PropertyDescriptor): boolean {
  if (before?.get && after && 'value' in after) return true;
  if (target !== globalThis) return typeof after?.value === 'symbol';
  const isNodes = typeof key === 'symbol' && /^(nodejs|undici)\./.test(Symbol.keyFor(key) ?? 'nodejs.');
  return isNodes || RunGlobals.isAdded(key) || after === undefined;
}

function patcherOf(after: PropertyDescriptor | undefined): Patcher | undefined {
  const made: unknown = after?.value ?? after?.get;
  // The loader may have rewritten what follows the name of an import.
  const text = typeof made === 'function' ? Function.prototype.toString.call(made).split(/\$\$|\$mport/)[0] : undefined;
  return starting.at(-1) ?? (text ? [...running].find((run) => run.defines(text)) : undefined);
}

function isSame(one: PropertyDescriptor | undefined, other: PropertyDescriptor | undefined): boolean {
  return one && other ? Object.is(one.value, other.value) && one.get === other.get : one === other;
}
