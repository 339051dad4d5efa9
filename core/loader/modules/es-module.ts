import type { ImportedName, ModuleRequest, ModuleShape } from './es-transform.ts';
import { ForeignModule } from './foreign-module.ts';
import { AMBIGUOUS, ModuleRecord, type Resolution } from './module-record.ts';
import type { Binding } from './namespace.ts';

/** Until `isRunning`, only the live imports are set. */
type SetImports = (imports: readonly Binding[], isRunning: boolean) => void;
export type Link = (variables: readonly Binding[], setImports: SetImports) => void;
export type ModuleBody = Iterator<unknown> | AsyncIterator<unknown>;

export interface EsModuleSource {
  readonly shape: ModuleShape;
  /**
   * How it may import from CommonJS. `node`: only the names that Node can see in the text. `lenient`: any name that
   * turns out to be there. `typescript`: as TypeScript's CommonJS output would.
   */
  readonly interop: 'node' | 'lenient' | 'typescript';
  /** TypeScript that is compiled file by file cannot know that a name which it passes on is a type. */
  readonly mayReexportTypes: boolean;
  instantiate(live: readonly boolean[], link: Link): ModuleBody;
  dependency(request: ModuleRequest): ModuleRecord;
  syntaxError(message: string, request: ModuleRequest): Error;
}

export class EsModule extends ModuleRecord {
  readonly #source: EsModuleSource;
  readonly #variables: readonly Binding[];
  /** Names of CommonJS modules that Node would have refused, to check once those have run. */
  readonly #unproven: ImportedName[] = [];
  #getters: readonly Binding[] = [];
  #body: ModuleBody | undefined;
  #setImports: (isRunning: boolean) => void = () => {};

  constructor(source: EsModuleSource) {
    super();
    this.#source = source;
    this.awaits = source.shape.awaits;
    this.#variables = source.shape.variables.map(({ changes }, at) =>
      Object.assign(() => this.#getters[at]?.(), { changes }),
    );
  }

  /** Reads its imports again, as `syncBuiltinESMExports` asks. */
  refresh(): void {
    if (this.status !== 'new' && this.status !== 'linked') this.#setImports(true);
  }

  exportedNames(seen: Set<ModuleRecord>): string[] {
    if (seen.has(this)) return [];
    seen.add(this);
    const { exports, reexports, stars } = this.#source.shape;
    const starred = stars.flatMap((request) => this.dependencies[request]?.exportedNames(seen) ?? []);
    return [...exports.keys(), ...reexports.keys(), ...starred.filter((name) => name !== 'default')];
  }

  resolveExport(name: string, seen: Map<ModuleRecord, Set<string>>): Resolution {
    const own = this.#variables[this.#source.shape.exports.get(name) ?? -1];
    if (own) return own;
    const asked = seen.get(this) ?? new Set();
    if (asked.has(name)) return undefined;
    seen.set(this, asked.add(name));
    const { reexports, stars } = this.#source.shape;
    const reexport = reexports.get(name);
    if (reexport) return this.#resolveImport(reexport, seen);
    if (name === 'default') return undefined;
    const found = new Set(stars.flatMap((request) => this.dependencies[request]?.resolveExport(name, seen) ?? []));
    return found.size > 1 ? AMBIGUOUS : [...found][0];
  }

  protected override load(): void {
    this.dependencies = this.#source.shape.requests.map((request) => this.#source.dependency(request));
  }

  protected override bind(inCycle: boolean): void {
    const { shape, mayReexportTypes } = this.#source;
    const required = (imported: ImportedName): Binding => {
      const binding = this.#resolveImport(imported, new Map());
      if (typeof binding !== 'function') throw this.#missing(imported, binding === AMBIGUOUS);
      return binding;
    };
    const passedOn = new Set(shape.reexports.values());
    const isType = (imported: ImportedName): boolean =>
      mayReexportTypes && passedOn.has(imported) && !this.#resolveImport(imported, new Map());
    for (const imported of passedOn) if (!isType(imported)) required(imported);
    const imports = shape.imports.map((imported): Binding => (isType(imported) ? () => undefined : required(imported)));
    const live = imports.map(({ changes }) => inCycle || changes === true);
    this.#body = this.#source.instantiate(live, (getters, setImports) => {
      this.#getters = getters;
      this.#setImports = (isRunning) => setImports(imports, isRunning);
    });
    void this.#body.next();
    this.#setImports(false);
  }

  protected execute(): Promise<unknown> | undefined {
    const absent = this.#unproven.find(({ request, name = '' }) => {
      const dependency = this.dependencies[request];
      return dependency instanceof ForeignModule && !dependency.has(name);
    });
    if (absent) throw this.#missing(absent, false);
    this.#setImports(true);
    const result = this.#body?.next();
    return this.awaits ? (result as Promise<unknown>) : undefined;
  }

  #resolveImport(imported: ImportedName, seen: Map<ModuleRecord, Set<string>>): Resolution {
    const { interop, mayReexportTypes } = this.#source;
    const { request, name } = imported;
    const dependency = this.dependencies[request];
    const foreign = dependency instanceof ForeignModule && interop !== 'node' ? dependency : undefined;
    if (foreign && interop === 'typescript') return foreign.interop(name);
    const binding = name === undefined ? dependency?.namespace : dependency?.resolveExport(name, seen);
    if (binding || !foreign) return binding;
    if (!mayReexportTypes) this.#unproven.push(imported);
    return foreign.interop(name);
  }

  #missing({ request, name }: ImportedName, ambiguous: boolean): Error {
    const asked = this.#source.shape.requests[request] as ModuleRequest;
    const fault = ambiguous ? 'contains conflicting star exports for name' : 'does not provide an export named';
    return this.#source.syntaxError(`The requested module '${asked.specifier}' ${fault} '${name}'`, asked);
  }
}
