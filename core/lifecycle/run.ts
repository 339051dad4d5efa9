import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Bundle } from '../contracts/bundle.ts';
import type { BundleModule, HandOverOptions, StartReason, StopReason } from '../contracts/context.ts';
import type { Logger } from '../contracts/log.ts';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import type { Events } from '../events.ts';
import type { RunCode } from '../loader/run-code.ts';
import type { Parts } from '../parts.ts';
import { describeLeftovers, Owner } from '../resources/owner.ts';
import { Chain } from '../services/chain.ts';
import type { Lifetime } from '../services/lifetime.ts';
import type { Refusal, ServiceEntry, ServiceRegistry } from '../services/registry.ts';
import { lifetimeFor } from '../services/scope.ts';
import type { Provision, ScopeHost } from '../services/scope-host.ts';
import type { Tracker } from '../services/tracker.ts';
import type { UseBlock } from '../services/use-block.ts';
import { interruptAfter, isPromise, within } from '../time-limit.ts';
import { RunContext } from './context.ts';
import type { HandOver } from './hand-overs.ts';
import type { Step } from './queue.ts';
import type { BundleRecord } from './record.ts';

/** One run of a bundle, from the evaluation of its code to the release of the last thing it held. */
export class BundleRun implements ScopeHost {
  readonly record: BundleRecord;
  readonly bundle: Bundle;
  readonly registry: ServiceRegistry;
  readonly events: Events;
  readonly owner: Owner;
  readonly log: Logger;
  readonly provided = new Chain<Provision>();
  readonly blocks = new Set<UseBlock>();
  readonly trackers = new Set<Tracker>();
  readonly unfinished = new Set<Lifetime>();
  readonly claimed = new Set<string>();
  /** `crashed`: it still runs, and its stop is in the queue. */
  phase: 'starting' | 'running' | 'crashed' | 'stopping' | 'stopped' = 'starting';
  /** Fails the start, while there is one under way. */
  abortStart: ((error: unknown) => void) | undefined;
  /** A shutdown came during its start, whose outcome then says nothing about the revision. */
  interrupted = false;
  /** Its code, where that runs on this thread. It must be let go of when the run stops. */
  code: RunCode | undefined;
  readonly #timeLimitMs: number;
  readonly #lifetime: Lifetime;
  readonly #context: RunContext;
  readonly #refusals = new Map<ServiceEntry, Refusal>();
  #started: BundleModule | undefined;
  #handedOver = new Map<string, { value: unknown; release(): unknown }>();
  #keepResources = false;
  #lingerMs = 0;

  constructor(record: BundleRecord, reason: StartReason, parts: Parts) {
    const { name, symbolicName, version } = record.manifest;
    this.record = record;
    this.bundle = record.view;
    this.registry = parts.registry;
    this.events = parts.events;
    this.log = parts.logs.logger(symbolicName, { id: record.id, name, version });
    this.owner = new Owner({
      bundleId: record.id,
      onCrash: (error) => parts.crashes.handle(this, error),
      onSwitch: parts.bootGuard.mark,
    });
    this.#timeLimitMs = parts.tuning.timeLimitMs;
    this.#lifetime = lifetimeFor(this);
    this.#context = new RunContext(this, this.#lifetime, parts.framework, reason);
  }

  get stopping(): boolean {
    return this.phase === 'stopping' || this.phase === 'stopped';
  }

  /** For each service that it provides and that is left out. */
  get refusals(): Refusal[] {
    for (const entry of this.#refusals.keys()) if (!entry.registered) this.#refusals.delete(entry);
    return [...this.#refusals.values()];
  }

  /** Why it is in Failure though it runs. */
  get failures(): string[] {
    const refused = this.refusals.flatMap(({ cause, failsProvider }) => (failsProvider ? cause : []));
    return [...[...this.blocks].flatMap((block) => block.failure ?? []), ...refused];
  }

  onRefused(entry: ServiceEntry, refusal: Refusal): void {
    this.#refusals.set(entry, refusal);
    this.log.error(refusal.cause);
  }

  /** Resolves when `start` has returned and the blocks that it enabled have run. */
  async start(load: () => BundleModule | Promise<BundleModule>, step: Step): Promise<void> {
    const begin = async (): Promise<void> => {
      const module = await this.call('Loading the code', load);
      if (this.stopping) return;
      await this.call('start', () => module.start(this.#context));
      if (this.stopping) return;
      this.#started = module;
      await step.settled();
      // An update is also undone by what `start` did not wait for and fails at once, such as a port that is taken.
      if (this.record.stored.fallback !== undefined) await nextTurn();
    };
    await new Promise<void>((resolve, reject) => {
      this.abortStart = reject;
      begin().then(resolve, reject);
    }).finally(() => {
      this.abortStart = undefined;
      this.code?.started();
    });
  }

  /** Aborts the signals of the work that a shutdown would have to wait for. */
  interrupt(): void {
    this.interrupted = this.phase === 'starting';
    for (const lifetime of this.interrupted ? [this.#lifetime] : this.unfinished) lifetime.interrupt();
  }

  /** Never fails. Gives what the run handed over, if anything. */
  async stop(reason: StopReason): Promise<HandOver | undefined> {
    this.phase = 'stopping';
    // Its users let go first, while the services still work.
    for (const { entry } of this.provided.newestFirst()) {
      const released = this.registry.unregister(entry);
      if (released) await released;
    }
    const module = this.#started;
    this.#started = undefined;
    if (module?.stop) {
      await this.call('stop', () => module.stop?.(this.#context, reason)).catch((error) => this.report('stop', error));
    }
    await this.#lifetime.close();
    await this.attempt('A listener for exit', () => this.code?.exit());
    this.phase = 'stopped';

    const values = this.#handedOver;
    this.#handedOver = new Map();
    // A failed start may have passed on what it claimed. The next run gets that from the last good one instead.
    if (reason === 'failure') for (const name of this.claimed) values.delete(name);
    const resources = { owner: this.owner, release: () => this.#releaseResources() };
    if (values.size > 0 && this.#keepResources) return { values, resources };
    await resources.release();
    return values.size > 0 ? { values } : undefined;
  }

  handOver<T>(name: string, value: T, { release, keepResources, lingerMs = 0 }: HandOverOptions<T>): void {
    if (this.phase !== 'stopping') {
      throw new CruetError('NOT_STOPPING', 'handOver() works only while the bundle stops. Call it in stop().');
    }
    this.#keepResources ||= keepResources === true;
    if (keepResources) this.#lingerMs = Math.max(this.#lingerMs, lingerMs);
    this.#handedOver.set(name, { value, release: () => this.attempt(`Releasing ${name}`, () => release?.(value)) });
  }

  claim(name: string): unknown {
    const { handOvers } = this.record;
    if (this.phase !== 'starting' || !handOvers.has(name)) return undefined;
    this.claimed.add(name);
    return handOvers.get(name);
  }

  async call<T>(what: string, action: () => T | PromiseLike<T>): Promise<T> {
    const limitMs = this.#timeLimitMs;
    const result = this.owner.run(this.record.isTrusted ? action : () => interruptAfter(limitMs, what, action));
    return within(limitMs, what, result);
  }

  attempt(what: string, action: () => unknown, onFailure?: (error: unknown) => void): Promise<void> | undefined {
    const fail = (error: unknown): void => {
      this.report(what, error);
      onFailure?.(error);
    };
    try {
      const result = this.owner.run(action);
      if (isPromise(result)) return within(this.#timeLimitMs, what, result).then(() => {}, fail);
    } catch (error) {
      fail(error);
    }
    return undefined;
  }

  report(what: string, error: unknown): void {
    // Both only say that something else ended first.
    if (codeOf(error) === 'ABORT_ERR' || codeOf(error) === 'WORKER_ENDED') return;
    this.log.error(`${what} failed: ${messageOf(error)}`, error);
  }

  async #releaseResources(lingerMs = this.#lingerMs): Promise<void> {
    if (lingerMs > 0 && this.owner.list().length > 0) {
      setTimeout(() => void this.#releaseResources(0), lingerMs).unref();
      return;
    }
    const leftovers = await this.owner.release();
    for (const line of describeLeftovers(leftovers)) this.log.warn(line);
  }
}
