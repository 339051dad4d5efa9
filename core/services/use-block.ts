import { setTimeout as sleep } from 'node:timers/promises';
import type { Bundle } from '../contracts/bundle.ts';
import { holdStepFor } from '../lifecycle/queue.ts';
import { describeFailure } from '../loader/stack.ts';
import type { Need } from './key.ts';
import type { Query, ServiceEntry, Watcher } from './registry.ts';
import type { BundleScope, ChildScope } from './scope.ts';
import type { ScopeHost } from './scope-host.ts';

/** A block whose own work changes its needs would otherwise run for ever without yielding. */
const MAX_RUNS_A_SECOND = 200;

export interface Wanted {
  readonly name: string;
  readonly need: Need;
  readonly query: Query;
}

type Block = (services: Record<string, unknown>, scope: ChildScope) => unknown;

/** For each need, the services it has. */
type Binding = readonly (readonly ServiceEntry[])[];

/** The work behind `use`: one run of the block at a time, each with the best services there are. */
export class UseBlock implements Watcher {
  readonly wanted: readonly Wanted[];
  /** Why the block failed with the services it has now. */
  failure: string | undefined;
  readonly #host: ScopeHost;
  readonly #parent: BundleScope;
  readonly #block: Block;
  readonly #unwatches: (() => void)[];
  #run: { binding: Binding; scope: ChildScope } | undefined;
  #closing: Promise<void> | undefined;
  #review: Promise<void> | undefined;
  #stopped = false;
  #recentRuns = { since: 0, count: 0 };

  constructor(host: ScopeHost, wanted: readonly Wanted[], parent: BundleScope, block: Block) {
    this.#host = host;
    this.wanted = wanted;
    this.#parent = parent;
    this.#block = block;
    this.#unwatches = wanted.map(({ query }) => host.registry.watch(query, this));
    host.blocks.add(this);
    this.#scheduleReview();
  }

  get bundle(): Bundle {
    return this.#host.bundle;
  }

  /** The scope of the present run. */
  get scope(): ChildScope | undefined {
    return this.#run?.scope;
  }

  /** The required needs that no service meets. */
  unmet(): Wanted[] {
    return this.wanted.filter((each) => each.need.cardinality === 'one' && this.providersOf(each).length === 0);
  }

  providersOf({ need, query }: Wanted): ServiceEntry[] {
    const found = this.#host.registry.find(query);
    return need.cardinality === 'many' ? found : found.slice(0, 1);
  }

  stop(): Promise<void> | undefined {
    this.#stopped = true;
    this.#host.blocks.delete(this);
    for (const unwatch of this.#unwatches) unwatch();
    return this.#endRun();
  }

  holds(entry: ServiceEntry): boolean {
    return this.#run?.binding.some((entries) => entries.includes(entry)) ?? false;
  }

  changed(entry: ServiceEntry, matches: boolean): Promise<void> | undefined {
    const held = this.holds(entry);
    if (!matches && !held) return undefined;
    const released = held && !entry.registered ? this.#endRun() : undefined;
    this.#scheduleReview();
    return released;
  }

  /** Nothing is returned for a run that is closing already: two blocks that use each other would wait for ever. */
  #endRun(): Promise<void> | undefined {
    const run = this.#run;
    if (!run) return undefined;
    this.#run = undefined;
    this.failure = undefined;
    this.#closing = run.scope.close();
    return this.#closing;
  }

  /** Changes that come together lead to one new run. */
  #scheduleReview(): void {
    if (this.#stopped) return;
    this.#review ??= this.#reviewSoon();
    if (this.#recentRuns.count <= MAX_RUNS_A_SECOND) holdStepFor(this.#review);
  }

  async #reviewSoon(): Promise<void> {
    await this.#closing;
    if (this.#run && !sameBinding(this.#run.binding, this.#bind())) await this.#endRun();
    if (this.#recentRuns.count > MAX_RUNS_A_SECOND) await sleep(100);
    await this.#closing;
    this.#review = undefined;
    if (this.#stopped || this.#host.stopping) return;
    const binding = this.#bind();
    if (this.#run) {
      if (!sameBinding(this.#run.binding, binding)) this.#scheduleReview();
    } else if (binding) {
      await this.#start(binding);
    }
  }

  #bind(): Binding | undefined {
    const binding = this.wanted.map((each) => this.providersOf(each));
    return this.wanted.every(({ need }, at) => need.cardinality !== 'one' || binding[at]?.length) ? binding : undefined;
  }

  async #start(binding: Binding): Promise<void> {
    const now = performance.now();
    if (now - this.#recentRuns.since > 1000) this.#recentRuns = { since: now, count: 0 };
    this.#recentRuns.count++;
    const run = { binding, scope: this.#parent.child() };
    this.#run = run;
    const services = this.wanted.map(({ name, need }, at) => {
      const found = binding[at]?.map((entry) => entry.service) ?? [];
      return [name, need.cardinality === 'many' ? found : found[0]];
    });
    const what = `The use block for ${this.wanted.map(({ name }) => name).join(', ')}`;
    // Nobody waits for a block whose scope has closed: it may itself be waiting for its bundle to stop.
    const closed = new Promise<void>((resolve) => run.scope.add(() => resolve()));
    const finished = this.#host
      .call(what, () => this.#block(Object.fromEntries(services), run.scope))
      .catch(async (error: unknown) => {
        if (this.#run !== run) return;
        this.failure = describeFailure(error);
        this.#host.report(what, error);
        this.#closing = run.scope.close();
        await this.#closing;
      });
    run.scope.runs(finished);
    await Promise.race([finished, closed]);
  }
}

function sameBinding(a: Binding, b: Binding | undefined): boolean {
  return a.every((entries, at) => entries.length === b?.[at]?.length && entries.every((e, i) => e === b[at]?.[i]));
}
