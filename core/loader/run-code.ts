import type { BundleModule } from '../contracts/context.ts';
import { CruetError } from '../errors.ts';
import { OwnedBuiltins } from '../resources/builtins.ts';
import type { Owner } from '../resources/owner.ts';
import { RunEnvironment, type RunReporter } from '../resources/run-environment.ts';
import { isPromise } from '../time-limit.ts';
import type { CodeLocation } from './code-location.ts';
import { ModuleLoader } from './modules/module-loader.ts';
import { RevisionFiles } from './modules/revision-files.ts';
import { ScriptRuntime } from './script-runtime.ts';
import { runScript, type ScriptCache } from './single-script.ts';
import { correctStackTraces } from './typescript/moved-code.ts';

type Loaded = { exports: unknown } | Promise<{ exports: unknown }>;

/** A revision's code for the length of one run. */
export class RunCode {
  /** It lives as long as any function of the code does. */
  readonly marker: object;
  readonly #code: CodeLocation;
  readonly #environment: RunEnvironment | undefined;
  readonly #load: () => Loaded;
  readonly #close: () => void;

  constructor(code: CodeLocation, owner: Owner, reporter: RunReporter, cache?: ScriptCache) {
    const { stored, entry } = code;
    this.#code = code;
    if ('layout' in stored) {
      correctStackTraces();
      const files = new RevisionFiles(code, stored);
      this.#environment = new RunEnvironment(owner, reporter, entry);
      const loader = new ModuleLoader(code, files, this.#environment);
      this.marker = loader.marker;
      this.#load = () => loader.loadEntry();
      this.#close = () => files.close();
      return;
    }
    // A precompiled bundle shares the process's streams and environment: the log and the local console are such bundles.
    const builtins = stored.scriptFile ? new RunEnvironment(owner, reporter, entry) : new OwnedBuiltins(owner);
    const runtime = new ScriptRuntime(code, stored, (id) => builtins.get(id));
    this.#environment = builtins instanceof RunEnvironment ? builtins : undefined;
    this.marker = runtime;
    this.#load = () => runScript(stored, entry, runtime, cache);
    this.#close = () => runtime.forgetLoadedFiles();
  }

  /** Runs the top-level code. */
  load(): BundleModule | Promise<BundleModule> {
    const loaded = this.#load();
    const finish = ({ exports }: { exports: unknown }): BundleModule => moduleOf(exports, this.#code);
    return isPromise(loaded) ? Promise.resolve(loaded).then(finish) : finish(loaded);
  }

  /** Call it when the run's start has ended, well or not. */
  started(): void {
    this.#environment?.started();
  }

  /** Calls the listeners for `beforeExit` and `exit`. */
  exit(): Promise<void> | undefined {
    return this.#environment?.exit();
  }

  /** Takes back what the run hooked into the process. Gives what could not be, which may keep its code in memory. */
  close(): string[] {
    this.#close();
    return this.#environment?.close() ?? [];
  }
}

function moduleOf(exports: unknown, code: CodeLocation): BundleModule {
  const given = exports as (Partial<BundleModule> & { default?: Partial<BundleModule> }) | undefined;
  const module = [given, given?.default].find((each) => typeof each?.start === 'function');
  if (module) return module as BundleModule;
  throw new CruetError(
    'NO_START',
    `${code.entry} in ${code.shownAs} exports no start function. Add: export function start(context) { … }`,
  );
}
