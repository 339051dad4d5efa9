import { ambient } from '../ambient.ts';
import { overlay } from './overlay.ts';
import type { Owner } from './owner.ts';

type Key = string | symbol;
type Globals = Record<Key, unknown>;

/** These stay true globals in every file, since V8 makes much faster code of them that way. */
const FIXED = /^(undefined|NaN|Infinity|eval|Object|Function|Array|String|Number|Boolean|Symbol|Math|JSON)$/;
/** Reading these prints a warning on some versions of Node. */
const NOISY = /^(local|session)Storage$/;
const real: Globals = globalThis;

/** The globals that Node has, which each file binds to its run's values. */
let standard: { names: ReadonlySet<string>; pattern: RegExp } | undefined;

function standardGlobals(): NonNullable<typeof standard> {
  if (standard) return standard;
  const names = Object.getOwnPropertyNames(real).filter(
    (name) => /^[A-Za-z]\w*$/.test(name) && !FIXED.test(name) && !NOISY.test(name),
  );
  standard = { names: new Set(names), pattern: new RegExp(`(?<![\\w$]|[^.]\\.)(?:${names.join('|')})(?![\\w$])`, 'g') };
  return standard;
}

/** For each name that runs have added, the runs that have it. */
const added = new Map<string, Set<RunGlobals>>();
/** The runs that have loaded a file, and have not ended. */
const open = new Set<RunGlobals>();

/**
 * A run's own `globalThis`. A file reaches Node's globals through variables that its wrapper binds. A name that the
 * run adds cannot be bound in advance, so the real global object gets an accessor that answers by the calling file.
 */
export class RunGlobals {
  readonly object: Globals;
  readonly #owner: Owner;
  readonly #own: Globals;
  readonly #scripts = new Set<string>();
  readonly #binders: ((globals: object) => void)[] = [];
  #closed = false;

  /** `own` has the run's values, and no prototype. */
  constructor(owner: Owner, own: Globals, notice: (message: string) => void) {
    const { names } = standardGlobals();
    this.#owner = owner;
    this.#own = own;
    this.object = overlay(real, own, {
      // What libraries keep under symbols is state that a process of the run's own would not have.
      hides: (key) => (typeof key === 'symbol' ? key !== Symbol.toStringTag : added.has(key)),
      onChange: (key) => {
        if (typeof key === 'symbol') return;
        if (names.has(key)) for (const bind of this.#binders) bind(this.object);
        else if (!(key in own)) this.#remove(key);
        else if (!(key in real) || added.has(key)) this.#add(key);
        else if (own[key] !== real[key])
          notice(
            `It replaced globalThis.${key}, but the bare name ${key} keeps its value. Write globalThis.${key} to use the new one.`,
          );
      },
    });
    Object.defineProperty(own, 'globalThis', { value: this.object, writable: true, configurable: true });
    own.global = this.object;
  }

  /** Whether the real global object has a name only on behalf of runs. */
  static isAdded(key: Key): boolean {
    return typeof key === 'string' && added.has(key);
  }

  /** The globals that a file's text may use. Static, since compiled files keep it and outlive the run. */
  static namesIn(text: string): string[] {
    return [...new Set(text.match(standardGlobals().pattern))];
  }

  /** Those of them that the run has its own value for. */
  ownNamesIn(text: string): string[] {
    return RunGlobals.namesIn(text).filter((name) => name in this.#own);
  }

  /** Takes a function that sets a file's variables from an object, and calls it now and when a global is replaced. */
  readonly bind = (binder: (globals: object) => void): void => {
    this.#binders.push(binder);
    binder(this.object);
  };

  addScript(name: string): void {
    this.#scripts.add(name);
    if (!this.#closed) open.add(this);
  }

  /** The names on the real global object, where an assignment to an undeclared variable lands. */
  static undeclared(): string[] {
    return Object.keys(real);
  }

  /** Moves what a file has just put on the real global object to the run's own. */
  takeUndeclared(before: readonly string[]): void {
    const after = RunGlobals.undeclared();
    if (after.length === before.length) return;
    for (const name of after.filter((each) => !before.includes(each) && !standardGlobals().names.has(each))) {
      const value = real[name];
      if (Reflect.deleteProperty(real, name)) this.object[name] = value;
    }
  }

  close(): void {
    this.#closed = true;
    open.delete(this);
    for (const name of added.keys()) this.#remove(name);
  }

  #remove(name: string): void {
    const runs = added.get(name);
    if (!runs?.delete(this) || runs.size > 0) return;
    added.delete(name);
    delete real[name];
  }

  #add(name: string): void {
    if (!this.#closed) added.set(name, (added.get(name) ?? RunGlobals.#publish(name)).add(this));
  }

  static #publish(name: string): Set<RunGlobals> {
    /** What code outside any run has set. */
    let others: unknown;
    const caller = (accessor: (value: unknown) => unknown): RunGlobals | undefined => {
      const file = callingFile(accessor);
      const owner = ambient.getStore()?.owner;
      if (file === undefined && !owner) return [...open].find((run) => name in run.#own);
      const loaders = [...open].filter((run) => file !== undefined && run.#scripts.has(file));
      return (loaders.length > 0 ? loaders : [...open]).find((run) => run.#owner === owner) ?? loaders[0];
    };
    const get = (): unknown => {
      const run = caller(get);
      return run ? Reflect.get(run.#own, name, run.object) : others;
    };
    const set = (value: unknown): void => {
      const run = caller(set);
      if (run) run.object[name] = value;
      else others = value;
    };
    Object.defineProperty(real, name, { get, set, configurable: true });
    return new Set();
  }
}

/** Code that was made from a string has no file, and counts as that of its caller. */
function callingFile(above: (value: unknown) => unknown): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: NodeJS.CallSite[] } = {};
  Object.assign(Error, { prepareStackTrace: (_: Error, frames: NodeJS.CallSite[]) => frames, stackTraceLimit: 3 });
  Error.captureStackTrace(trace, above);
  const frames = trace.stack ?? [];
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return (
    frames.map((frame) => frame.getFileName()).find((file) => file && !/^(node:|evalmachine\.)/.test(file)) ?? undefined
  );
}
