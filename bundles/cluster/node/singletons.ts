import type { Bundle, BundleEvent, Registration, Scope } from 'cruet';
import { isRunning } from '../../../lib/console/guard.ts';
import { SingletonLease } from '../api.ts';
import { absent, get, lastChangedAt, only, put, remove } from '../etcd/requests.ts';
import { Loop } from '../loop.ts';
import type { GroupState } from '../store/group-state.ts';
import type { Problem } from '../store/layout.ts';
import type { Store } from '../store/store.ts';
import { clusterBundles, isAt } from './bundles.ts';
import { failure } from './lane.ts';
import type { NodeParts } from './parts.ts';

/** The time in which this node runs a singleton. */
interface Term {
  readonly bundle: Bundle;
  readonly token: number;
  readonly over: AbortController;
  readonly service: Registration;
}

/** Runs each singleton while this node holds its key, and only then. */
export class Singletons {
  readonly #parts: NodeParts;
  readonly #scope: Scope;
  readonly #loop: Loop;
  readonly #terms = new Map<string, Term>();
  /** Terms that are over, until their bundle has stopped. */
  readonly #ending = new Map<string, Bundle>();
  /** When the node may next stand for a singleton that it has given up, so that others get their turn. */
  readonly #restingUntil = new Map<string, number>();
  readonly #failures = new Map<string, unknown>();
  #seen: GroupState | undefined;

  constructor(parts: NodeParts, scope: Scope) {
    this.#parts = parts;
    this.#scope = scope;
    this.#loop = new Loop(() => this.#elect(), parts.signal, parts.onError);
    scope.on('bundle', (event) => this.#onBundle(event));
  }

  /** `seen` is what etcd holds, followed or not: who holds a key is always etcd's to say. */
  review(seen = this.#seen): void {
    this.#seen = seen;
    for (const [name, { token, bundle }] of this.#terms) {
      const lost = seen && seen.revision >= token && seen.revisionOf(`holder/${name}`) !== token;
      if (lost || !this.#wanted().includes(name)) void this.#end(name);
      else if (bundle.state === 'Failure') this.#resign(name, bundle.diagnose().join(' '));
    }
    void this.#loop.trigger();
  }

  /** For when etcd has forgotten its leases, and a holder that is cut off may not know yet. */
  rest(): void {
    const until = performance.now() + this.#parts.settings.leaseTime;
    for (const name of this.#wanted()) this.#restingUntil.set(name, until);
  }

  /** Stops them all, and tells whether they have stopped. */
  async endAll(): Promise<boolean> {
    const bundles = [...this.#ending.values(), ...[...this.#terms.values()].map(({ bundle }) => bundle)];
    await Promise.all([...this.#terms.keys()].map((name) => this.#end(name)));
    return bundles.every((bundle) => bundle.state !== 'Stopping' && !isRunning(bundle));
  }

  /** Undoes a `bundle:start`, which would run a singleton without its lease, now or at the next boot. */
  async stopUnleased(): Promise<void> {
    for (const [name, bundle] of clusterBundles(this.#parts.context.framework)) {
      const unleased = this.#isSingleton(name) && !this.#terms.has(name) && !this.#ending.has(name);
      if (!unleased || !(bundle.autostart || isRunning(bundle))) continue;
      this.#parts.context.log.warn(`${name} is a singleton and this node does not hold its lease, so it is stopped.`);
      await bundle.stop();
    }
  }

  problems(): Problem[] {
    const failed = this.#wanted().filter((name) => this.#failures.has(name));
    return failed.map((name) => ({ item: `bundle ${name}`, ...failure(this.#failures.get(name)) }));
  }

  #isSingleton(name: string): boolean {
    return this.#parts.ledger.copy?.get('bundle', name)?.singleton === true;
  }

  #wanted(): string[] {
    const entries = this.#parts.ledger.copy?.all('bundle') ?? [];
    return entries.filter(([, { singleton, started }]) => singleton && started).map(([name]) => name);
  }

  #onBundle({ type, bundle, reason }: BundleEvent): void {
    const name = bundle.symbolicName;
    if (!this.#isSingleton(name)) return;
    if (type === 'starting') this.stopUnleased().catch(this.#parts.onError);
    if (type === 'crashed') this.#resign(name, bundle.diagnose().join(' '));
    if (type === 'stopped' && (reason === 'stop' || reason === 'uninstall')) this.#resign(name, undefined);
  }

  async #elect(): Promise<void> {
    const { link, ledger, identity, context } = this.#parts;
    const { store } = link;
    if (!store) return;
    const wanted = this.#wanted();
    const held = (this.#seen?.all('holder') ?? []).filter(([, { node }]) => node === identity.node);
    for (const name of new Set([...wanted, ...held.map(([each]) => each)])) {
      if (this.#terms.has(name) || this.#ending.has(name)) continue;
      const bundle = clusterBundles(context.framework).get(name);
      const release = ledger.copy?.releaseFor(name, identity.node);
      const rested = performance.now() >= (this.#restingUntil.get(name) ?? 0);
      const holder = this.#seen?.get('holder', name)?.node;
      if (wanted.includes(name) && rested && bundle && release && isAt(bundle, release)) {
        if (holder === undefined || holder === identity.node) await this.#stand(store, name, bundle);
      } else if (holder === identity.node && !(bundle && isRunning(bundle))) {
        await this.#release(store, name);
      }
    }
  }

  /** Only the transaction's answer counts, since what the watch has shown may be behind. */
  async #stand({ etcd, keys }: Store, name: string, bundle: Bundle): Promise<void> {
    const { link, identity, signal } = this.#parts;
    const { lease } = link;
    const { id } = lease;
    if (!lease.trusted) return;
    const key = keys.of('state', identity.group, 'holder', name);
    const { responses } = await etcd.txn({
      compare: [absent(only(key))],
      success: [put(key, { node: identity.node }, id), get(only(key))],
      failure: [get(only(key))],
    });
    const holder = responses.at(-1)?.response_range.kvs[0];
    const valid = lease.id === id && lease.trusted && !signal.aborted && this.#wanted().includes(name);
    if (holder && holder.lease === id && valid) this.#begin(name, bundle, Number(holder.mod_revision));
  }

  /** A key on another lease was left by a killed process of this name, and must run out. */
  async #release({ etcd, keys }: Store, name: string): Promise<void> {
    const span = only(keys.of('state', this.#parts.identity.group, 'holder', name));
    const [holder] = (await etcd.range(span)).kvs;
    if (!holder || holder.lease !== this.#parts.link.lease.id) return;
    await etcd.txn({ compare: [lastChangedAt(span, holder.mod_revision)], success: [remove(span)] });
  }

  #begin(name: string, bundle: Bundle, token: number): void {
    const { context, identity, link, onChange } = this.#parts;
    const over = new AbortController();
    const { signal } = over;
    const isHeld = (): boolean => !signal.aborted && link.lease.trusted;
    const lease = { token, group: identity.group, node: identity.node, signal, isHeld };
    const service = this.#scope.provide(SingletonLease, lease, { 'singleton.id': bundle.id });
    this.#terms.set(name, { bundle, token, over, service });
    context.log.info(`This node holds the singleton ${name}, with token ${token}`);
    const onStarted = (): void => {
      if (!signal.aborted && this.#failures.delete(name)) onChange();
    };
    bundle.start({ transient: true, signal }).then(onStarted, (error) => signal.aborted || this.#resign(name, error));
  }

  #resign(name: string, cause: unknown): void {
    if (!this.#terms.has(name)) return;
    if (cause) this.#failures.set(name, cause);
    this.#restingUntil.set(name, performance.now() + this.#parts.settings.leaseTime);
    void this.#end(name);
  }

  /** Waits on nothing but the bundle. The key is given up afterwards, if etcd can be reached. */
  async #end(name: string): Promise<void> {
    const term = this.#terms.get(name);
    if (!term) return;
    const { context, onError, onChange } = this.#parts;
    this.#terms.delete(name);
    this.#ending.set(name, term.bundle);
    context.log.info(`This node gives up the singleton ${name}`);
    term.over.abort();
    const stop = async (): Promise<void> => {
      if (term.bundle.state !== 'Uninstalled' && context.framework.state !== 'stopping') await term.bundle.stop();
    };
    await Promise.all([term.service.close(), stop().catch(onError)]);
    this.#ending.delete(name);
    onChange();
    void this.#loop.trigger();
  }
}
