// Linking and evaluation of modules, by the algorithms of the ECMAScript specification.
import { type Binding, namespaceOf } from './namespace.ts';

export const AMBIGUOUS = Symbol('ambiguous');
export type Resolution = Binding | typeof AMBIGUOUS | undefined;

let asyncCount = 0;

/** Anything that can be imported. */
export abstract class ModuleRecord {
  dependencies: readonly ModuleRecord[] = [];
  /** It has an `await` at its top level. */
  awaits = false;
  status: 'new' | 'linked' | 'evaluating' | 'evaluating-async' | 'evaluated' = 'new';
  failure: { readonly error: unknown } | undefined;
  #namespace: Record<string, unknown> | undefined;
  #index = 0;
  #ancestorIndex = 0;
  #cycleRoot: ModuleRecord = this;
  /** Its place among the modules that wait or await, while it does. */
  #asyncOrder: number | undefined;
  #pendingDependencies = 0;
  readonly #asyncParents: ModuleRecord[] = [];
  readonly #waiters: { resolve(): void; reject(error: unknown): void }[] = [];

  /** `seen` guards against cycles of re-exports. */
  abstract exportedNames(seen: Set<ModuleRecord>): string[];
  abstract resolveExport(name: string, seen: Map<ModuleRecord, Set<string>>): Resolution;
  /** Runs its top level. Gives a promise only if it awaits. */
  protected abstract execute(): Promise<unknown> | undefined;

  abstract refresh(): void;

  /** Finds its dependencies. */
  protected load(): void {}

  /** Connects its imports, once every module of the graph is loaded. */
  protected bind(_inCycle: boolean): void {}

  /** One function for each module, so that two ways to the same namespace are not ambiguous. */
  readonly namespace = (): Record<string, unknown> => {
    this.#namespace ??= namespaceOf(this.bindings(), this.status === 'evaluated');
    return this.#namespace;
  };

  bindings(): [string, Binding][] {
    return [...new Set(this.exportedNames(new Set()))].flatMap((name): [string, Binding][] => {
      const binding = this.resolveExport(name, new Map());
      return typeof binding === 'function' ? [[name, binding]] : [];
    });
  }

  /** Runs no code of the graph. Says whether any module of it that has yet to finish awaits. */
  link(): boolean {
    const graph = new Set<ModuleRecord>([this]);
    for (const module of graph) {
      if (module.status === 'new') module.load();
      if (module.status !== 'evaluated') for (const dependency of module.dependencies) graph.add(dependency);
    }
    const unlinked = [...graph].filter(({ status }) => status === 'new');
    const inCycles = modulesInCycles([...graph].filter(({ status }) => status !== 'evaluated'));
    for (const module of unlinked) module.bind(inCycles.has(module));
    for (const module of unlinked) module.status = 'linked';
    return [...graph].some(({ awaits }) => awaits);
  }

  /** Gives a promise only if some module has yet to finish. */
  evaluate(): Promise<void> | undefined {
    const stack: ModuleRecord[] = [];
    try {
      this.#visit(stack, 0);
    } catch (error) {
      for (const module of stack) Object.assign(module, { status: 'evaluated', failure: { error } });
      throw error;
    }
    const root = this.#cycleRoot;
    if (root.failure) throw root.failure.error;
    if (root.status !== 'evaluating-async') return undefined;
    return new Promise((resolve, reject) => root.#waiters.push({ resolve, reject }));
  }

  /** Depth first, with Tarjan's algorithm to find the cycles. Gives the next free index. */
  #visit(stack: ModuleRecord[], index: number): number {
    if (this.failure) throw this.failure.error;
    if (this.status !== 'linked') return index;
    this.status = 'evaluating';
    this.#index = this.#ancestorIndex = index;
    let next = index + 1;
    stack.push(this);
    for (const dependency of this.dependencies) {
      next = dependency.#visit(stack, next);
      const inCycle = dependency.status === 'evaluating';
      const awaited = inCycle ? dependency : dependency.#cycleRoot;
      // A dependency that is running further out, and came here through a require(), is on another stack.
      if (inCycle && stack.includes(dependency)) {
        this.#ancestorIndex = Math.min(this.#ancestorIndex, dependency.#ancestorIndex);
      }
      if (awaited.failure) throw awaited.failure.error;
      if (awaited.#asyncOrder === undefined) continue;
      this.#pendingDependencies++;
      awaited.#asyncParents.push(this);
    }
    if (this.#pendingDependencies > 0 || this.awaits) this.#asyncOrder = ++asyncCount;
    if (this.#pendingDependencies === 0) this.#start();
    if (this.#ancestorIndex === this.#index) {
      for (const member of stack.splice(stack.lastIndexOf(this))) {
        member.status = member.#asyncOrder === undefined ? 'evaluated' : 'evaluating-async';
        member.#cycleRoot = this;
      }
    }
    return next;
  }

  #start(): void {
    this.execute()?.then(
      () => this.#fulfil(),
      (error) => this.#reject(error),
    );
  }

  #fulfil(): void {
    if (this.failure) return;
    this.#finish();
    const ready = new Set<ModuleRecord>();
    this.#gatherReadyParents(ready);
    for (const module of [...ready].sort((a, b) => (a.#asyncOrder ?? 0) - (b.#asyncOrder ?? 0))) {
      if (module.failure) continue;
      try {
        module.#start();
        if (!module.awaits) module.#finish();
      } catch (error) {
        module.#reject(error);
      }
    }
  }

  #gatherReadyParents(ready: Set<ModuleRecord>): void {
    for (const parent of this.#asyncParents) {
      if (ready.has(parent) || parent.#cycleRoot.failure || --parent.#pendingDependencies > 0) continue;
      ready.add(parent);
      if (!parent.awaits) parent.#gatherReadyParents(ready);
    }
  }

  #finish(): void {
    this.status = 'evaluated';
    this.#asyncOrder = undefined;
    for (const { resolve } of this.#waiters.splice(0)) resolve();
  }

  #reject(error: unknown): void {
    if (this.status === 'evaluated') return;
    Object.assign(this, { status: 'evaluated', failure: { error } });
    for (const { reject } of this.#waiters.splice(0)) reject(error);
    for (const parent of this.#asyncParents) parent.#reject(error);
  }
}

/** What is left when those that import none of the rest, and those that none of the rest import, are taken away. */
function modulesInCycles(modules: readonly ModuleRecord[]): Set<ModuleRecord> {
  const left = new Set(modules.toReversed());
  for (let before = 0; before !== left.size; ) {
    before = left.size;
    for (const module of left) if (!module.dependencies.some((each) => left.has(each))) left.delete(module);
    const imported = new Set([...left].flatMap(({ dependencies }) => dependencies));
    for (const module of left) if (!imported.has(module)) left.delete(module);
  }
  return left;
}
