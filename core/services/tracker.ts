import type { Bundle } from '../contracts/bundle.ts';
import { holdStepFor } from '../lifecycle/queue.ts';
import { describeFailure } from '../loader/stack.ts';
import type { Query, ServiceEntry, Watcher } from './registry.ts';
import type { BundleScope, ChildScope } from './scope.ts';
import type { ScopeHost } from './scope-host.ts';

type Block = (entry: ServiceEntry, scope: ChildScope) => unknown;

/** The work behind `track`: a scope for each matching service. */
export class Tracker implements Watcher {
  /** Why the block failed, for each service that it failed on and that is still there. */
  readonly failures = new Map<ServiceEntry, string>();
  readonly #host: ScopeHost;
  readonly #query: Query;
  readonly #parent: BundleScope;
  readonly #block: Block;
  readonly #scopes = new Map<ServiceEntry, ChildScope>();
  #unwatch: (() => void) | undefined;

  constructor(host: ScopeHost, query: Query, parent: BundleScope, block: Block) {
    this.#host = host;
    this.#query = query;
    this.#parent = parent;
    this.#block = block;
  }

  get bundle(): Bundle {
    return this.#host.bundle;
  }

  start(): void {
    this.#host.trackers.add(this);
    this.#unwatch = this.#host.registry.watch(this.#query, this);
    for (const entry of this.#host.registry.find(this.#query)) void this.changed(entry, entry.registered);
  }

  /** Closes the scopes, newest first. */
  async stop(): Promise<void> {
    this.#host.trackers.delete(this);
    this.#unwatch?.();
    this.#unwatch = undefined;
    for (const entry of [...this.#scopes.keys()].reverse()) await this.changed(entry, false);
  }

  holds(entry: ServiceEntry): boolean {
    return this.#scopes.has(entry);
  }

  changed(entry: ServiceEntry, matches: boolean): Promise<void> | undefined {
    const existing = this.#scopes.get(entry);
    if (!matches) {
      this.#scopes.delete(entry);
      this.failures.delete(entry);
      return existing?.close();
    }
    if (!existing && this.#unwatch && !this.#host.stopping) this.#open(entry);
    return undefined;
  }

  #open(entry: ServiceEntry): void {
    const scope = this.#parent.child();
    this.#scopes.set(entry, scope);
    const what = `The track block for ${entry.key} of ${entry.bundle.name}`;
    const fail = (error: unknown): void => {
      if (this.#scopes.get(entry) === scope) this.failures.set(entry, `${what} failed: ${describeFailure(error)}`);
      void scope.close();
    };
    const running = this.#host.attempt(what, () => this.#block(entry, scope), fail);
    if (!running) return;
    scope.runs(running);
    holdStepFor(running);
  }
}
