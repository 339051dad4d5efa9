import type * as Http from 'node:http';
import { basename } from 'node:path';
import { copyWith, OwnedBuiltins } from './builtins.ts';
import { adoptClosable } from './handles.ts';
import { childProcesses, ownedFetch, ownFolders, requests, servers, threads } from './inheritance.ts';
import { ownedAsyncHooks, ownedDiagnostics, ownedListeners, ownedPerfHooks } from './observers.ts';
import { type OutputLevel, RunOutput } from './output.ts';
import { defineLazily } from './overlay.ts';
import type { Owner } from './owner.ts';
import { RunGlobals } from './run-globals.ts';
import { emitEndings, runProcess } from './run-process.ts';
import { ownedVm } from './run-vm.ts';
import { beginRun, endRun, endStart, loadPatchingBuiltin, type Patcher, watchShared } from './shared-objects.ts';
import { warningOfWrongFolder } from './working-folder.ts';

type Members = Record<string, unknown>;

const TIMERS = ['setTimeout', 'setInterval', 'setImmediate', 'clearTimeout', 'clearInterval'];
const MAX_NAMED = 3;
const USE_A_WORKER = 'To keep it to this bundle, set "isolation": "worker" in the "cruet" block of its package.json.';
/** `node:worker_threads` as on a main thread. */
export const THREADS_FOR_PACKAGES = 'node:worker_threads for packages';

export interface RunReporter {
  /** What the code writes to its standard output or error. */
  print(level: OutputLevel, text: string): void;
  /** Something that its operator should hear once. */
  notice(level: 'info' | 'warn', message: string): void;
  /** The run has a thread to itself. */
  readonly isAlone?: boolean;
}

interface ModuleSystem {
  readonly Module: object;
  readonly main: object;
  /** The bundle's own. */
  readonly folder: string | undefined;
  syncBuiltins(): void;
  isNamespace(value: unknown): boolean;
  defines(text: string): boolean;
}

/** The process as one run sees it: its own globals, `process`, `console` and copies of Node's modules. */
export class RunEnvironment {
  readonly globals: RunGlobals;
  readonly notice: RunReporter['notice'];
  readonly #owner: Owner;
  readonly #reporter: RunReporter;
  readonly #owned: OwnedBuiltins;
  readonly #modules = new Map<string, unknown>();
  readonly #atClose: (() => void)[] = [];
  readonly #addons = new Set<string>();
  readonly #patcher: Patcher;
  readonly #runsTypeScript: boolean;
  #moduleSystem: ModuleSystem | undefined;
  #output: RunOutput | undefined;

  constructor(owner: Owner, reporter: RunReporter, entry: string) {
    this.#owner = owner;
    this.#reporter = reporter;
    this.#owned = new OwnedBuiltins(owner, (id) => this.get(id));
    this.#runsTypeScript = /\.[cm]?tsx?$/i.test(entry);
    this.notice = (level, message) => reporter.notice(level, message);
    this.globals = new RunGlobals(owner, this.#ownGlobals(), this.#warn);
    this.#patcher = {
      defines: (text) => this.#moduleSystem?.defines(text) ?? false,
      onPatch: (names) => {
        const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : '';
        const changed = names.slice(0, MAX_NAMED).join(', ') + more;
        this.#warn(`It changed ${changed}, which all bundles share until this one stops. ${USE_A_WORKER}`);
      },
    };
    if (!reporter.isAlone) beginRun(this.#patcher);
  }

  /** One of Node's modules. */
  get(id: string): unknown {
    const name = id.replace(/^node:/, '');
    if (!this.#modules.has(name)) this.#modules.set(name, this.#make(name));
    return this.#modules.get(name);
  }

  useModuleSystem(system: ModuleSystem): void {
    const refuse = (name: string) => (): void =>
      this.#warn(
        `Its call of module.${name} has no effect, since Node does not load its files. Hook require instead, or run it in a process of its own.`,
      );
    this.#moduleSystem = system;
    Object.assign(system.Module, { syncBuiltinESMExports: system.syncBuiltins, register: refuse('register') });
    if ('registerHooks' in system.Module) {
      const registerHooks = (): object => ({ deregister: refuse('registerHooks')() ?? ((): void => {}) });
      Object.assign(system.Module, { registerHooks });
    }
    this.#modules.set('module', system.Module);
  }

  /** Each run initialises an addon anew, since what it was given by the last one is that run's code. */
  loadAddon(module: object, filename: string): void {
    process.dlopen(module, filename);
    this.#addons.add(basename(filename));
  }

  started(): void {
    if (!this.#reporter.isAlone) endStart(this.#patcher);
  }

  exit(): Promise<void> | undefined {
    return this.#modules.has('process') ? emitEndings(this.#process()) : undefined;
  }

  /** Gives what may keep the run's code in memory. */
  close(): string[] {
    this.#output?.flush();
    for (const action of this.#atClose.splice(0)) action();
    const lasting = this.#reporter.isAlone ? [] : endRun(this.#patcher);
    this.globals.close();
    return [
      ...lasting.map((name) => `its change to ${name}`),
      ...[...this.#addons].map((name) => `the native addon ${name}`),
    ];
  }

  readonly #warn = (message: string): void => this.notice('warn', message);
  readonly #process = (): NodeJS.Process => this.get('process') as NodeJS.Process;

  readonly #streams = (): RunOutput => {
    this.#output ??= new RunOutput((level, text) => this.#reporter.print(level, text));
    return this.#output;
  };

  #ownGlobals(): Record<string | symbol, unknown> {
    const own = Object.create(null);
    const closable = (name: string) => (): unknown => adoptClosable(this.#owner, Reflect.get(globalThis, name), name);
    const makers: Record<string, () => unknown> = {
      ...Object.fromEntries(TIMERS.map((name) => [name, () => (this.get('timers') as Members)[name]])),
      process: this.#process,
      console: () => this.get('console'),
      fetch: () => ownedFetch(own),
      // reflect-metadata adds to it.
      Reflect: () => copyWith(Reflect, {}),
      PerformanceObserver: () => (this.get('perf_hooks') as Members).PerformanceObserver,
      BroadcastChannel: closable('BroadcastChannel'),
      WebSocket: closable('WebSocket'),
    };
    for (const [name, make] of Object.entries(makers)) {
      const enumerable = Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable;
      if (enumerable === undefined) continue;
      Object.defineProperty(own, name, { enumerable, configurable: true });
      defineLazily(own, { [name]: make });
    }
    return own;
  }

  #make(name: string): unknown {
    if (name === 'console') return this.#streams().makeConsole();
    if (name === 'process') return this.#makeProcess();
    if (`node:${name}` === THREADS_FOR_PACKAGES) {
      const threads = this.get('worker_threads') as object;
      const asMain = { isMainThread: true, parentPort: null, workerData: null };
      return this.#reporter.isAlone ? copyWith(threads, asMain) : threads;
    }
    if (name === 'domain' || name === 'repl') loadPatchingBuiltin(name);
    const [parent, child] = name.split('/');
    // Such as `fs/promises` and `path/posix`, which are members of their parents.
    const member = child && Reflect.get(this.get(`${parent}`) as object, child);
    if (member && parent !== 'inspector') return member;
    const owned = this.#owned.get(name) as Members;
    const real = process.getBuiltinModule(`node:${name}`) as Members;
    if (!this.#reporter.isAlone) watchShared(name, real);
    // A module that is a class, such as `events`, cannot be copied.
    if (typeof real === 'function') return real;
    const module = privateCopy(owned, real);
    Object.assign(module, this.#ownMembers(name, owned as never, module as never));
    if (name === 'fs') defineLazily(module, { promises: () => this.#promises(owned.promises as Members) });
    if (name === 'path') Object.assign(module, { [process.platform === 'win32' ? 'win32' : 'posix']: module });
    return module;
  }

  #readers(fs: Members): Members {
    return warningOfWrongFolder(fs, this.#moduleSystem?.folder, this.#warn);
  }

  #promises(owned: Members): Members {
    return copyWith(owned, this.#readers(owned));
  }

  #makeProcess(): NodeJS.Process {
    const parts = { output: this.#streams, notice: this.#warn };
    const own = runProcess(this.#owned.get('process') as NodeJS.Process, parts);
    if (this.#moduleSystem) Object.assign(own, { mainModule: this.#moduleSystem.main });
    // Plugin loaders ask this before they load a .ts file.
    if (this.#moduleSystem && this.#runsTypeScript)
      Object.assign(own, { features: copyWith(process.features, { typescript: 'transform' }) });
    return own;
  }

  #ownMembers(name: string, owned: never, module: typeof Http): Members {
    const owner = this.#owner;
    switch (name) {
      case 'fs':
        return { ...this.#streams().writersFor(owned), ...this.#readers(owned) };
      case 'child_process':
        return childProcesses(owned, () => this.#process().env);
      case 'worker_threads':
        return { ...threads(owned, this.#process, this.#warn), BroadcastChannel: this.globals.object.BroadcastChannel };
      case 'util': {
        const { types } = process.getBuiltinModule(name);
        const isModuleNamespaceObject = (value: unknown): boolean =>
          types.isModuleNamespaceObject(value) || this.#moduleSystem?.isNamespace(value) === true;
        return { types: copyWith(types, { isModuleNamespaceObject }) };
      }
      case 'cluster':
        return ownedListeners(owner, owned, module);
      case 'vm':
        return this.#moduleSystem ? ownedVm(owned, this.globals) : {};
      case 'os':
        return ownFolders(owned, () => this.#process().env);
      case 'perf_hooks':
        return ownedPerfHooks(owner, owned);
      case 'async_hooks':
        return ownedAsyncHooks(owner, owned, (action) => this.#atClose.push(action));
      case 'diagnostics_channel':
        return ownedDiagnostics(owner, owned, this.#reporter.isAlone === true);
      case 'http':
      case 'https': {
        const { Agent, globalAgent } = process.getBuiltinModule(name);
        const makeAgent = (): Http.Agent => {
          const agent = new Agent({ ...(globalAgent as { options?: object }).options, path: undefined } as object);
          this.#atClose.push(() =>
            Object.values(agent.freeSockets)
              .flat()
              .forEach((socket) => void socket?.destroy()),
          );
          return agent;
        };
        defineLazily(module, { globalAgent: makeAgent });
        return { ...requests(owned, () => module), ...servers(owned) };
      }
      default:
        return {};
    }
  }
}

/** A copy that takes patches itself. Only a setting, such as `tls.DEFAULT_MIN_VERSION`, must reach the real module to work. */
function privateCopy(owned: Members, real: Members): Members {
  const copy: Members = Object.create(Object.getPrototypeOf(real));
  for (const key of Reflect.ownKeys(owned) as string[]) {
    const descriptor = Object.getOwnPropertyDescriptor(owned, key) as PropertyDescriptor;
    const isSetting = descriptor.writable && Object(descriptor.value) !== descriptor.value;
    const set = (value: unknown): void => {
      if (Object(value) !== value) real[key] = value;
      else Object.defineProperty(copy, key, { value, writable: true });
    };
    const forwarded = {
      get: () => (isSetting ? real : owned)[key],
      set,
      enumerable: descriptor.enumerable,
      configurable: true,
    };
    Object.defineProperty(copy, key, isSetting || descriptor.get ? forwarded : descriptor);
  }
  return copy;
}
