import type { Bundle, BundleEvent, Registration, Scope } from 'cruet';
import type { IKeyValue } from 'etcd3';
import { isRunning } from '../../../lib/console/guard.ts';
import { SingletonLease } from '../api.ts';
import { get, lastChangedAt, only, put, remove } from '../etcd/requests.ts';
import { Loop } from '../loop.ts';
import type { GroupState } from '../store/group-state.ts';
import { type Holder, type Problem, parseValue, tokenOf } from '../store/layout.ts';
import type { Store } from '../store/store.ts';
import { clusterBundles, isAt } from './bundles.ts';
import { failure } from './lane.ts';
import type { NodeParts } from './parts.ts';

/** The time in which this node runs a singleton. */
interface Term {
  readonly bundle: Bundle;
  /** Of the holder's key. */
  readonly revision: number;
  readonly over: AbortController;
  readonly service: Registration;
}

/**
 * Runs each singleton while this node holds its key, and only then.
 *
 * A new connection may lead to an etcd that was restored or emptied, and so has forgotten a holder that still runs. No
 * request tells that from a restart. So for `leaseTime` after connecting, by when such a holder has stopped, the node
 * neither takes a key nor lets go of one, unless it has held it throughout or has seen its holder go.
 */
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
  #settledAt = 0;
  /** The singletons that need not wait for `#settledAt`. */
  #settled = new Set<string>();
  readonly #waitLogged = new Set<string>();

  constructor(parts: NodeParts, scope: Scope) {
    this.#parts = parts;
    this.#scope = scope;
    this.#loop = new Loop(() => this.#elect(), parts.signal, parts.onError);
    scope.on('bundle', (event) => this.#onBundle(event));
  }

  /** Ends each term that `found` does not bear out. Unlike what a watch shows, it cannot be behind. */
  onConnect(found: GroupState): void {
    const { context, identity, ledger, settings } = this.#parts;
    const isForeign = ledger.isForeign(found);
    if (isForeign && this.#wanted().length > 0) {
      context.log.warn(
        'etcd is another cluster than before, so this node runs no singleton until cluster:sync settles it.',
      );
    }
    for (const [name, { revision }] of this.#terms) {
      const isOurs =
        found.revisionOf(`holder/${name}`) === revision && found.get('holder', name)?.node === identity.node;
      if (!isOurs || isForeign) void this.#end(name);
    }
    this.#seen = found;
    this.#settledAt = performance.now() + settings.leaseTime;
    this.#settled = new Set(this.#terms.keys());
    this.#waitLogged.clear();
  }

  /** `seen` is what etcd holds, followed or not: who holds a key is always etcd's to say. */
  review(seen = this.#seen): void {
    if (seen) this.#noteHolders(seen);
    for (const [name, { revision, bundle }] of this.#terms) {
      const lost = seen && seen.revision >= revision && seen.revisionOf(`holder/${name}`) !== revision;
      if (lost || !this.#wanted().includes(name)) void this.#end(name);
      else if (bundle.state === 'Failure') this.#resign(name, bundle.diagnose().join(' '));
    }
    void this.#loop.trigger();
  }

  /** Whether the lease may be revoked, which lets go of every key on it. */
  mayReleaseAll(): boolean {
    return this.#heldHere().every((name) => this.#isSettled(name));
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

  #noteHolders(seen: GroupState): void {
    const { ledger } = this.#parts;
    for (const [name] of this.#seen?.all('holder') ?? []) if (!seen.get('holder', name)) this.#settled.add(name);
    this.#seen = seen;
    if (ledger.isForeign(seen)) return;
    for (const [name, holder] of seen.all('holder')) {
      const token = tokenOf(holder, seen.revisionOf(`holder/${name}`));
      ledger.tokens.set(name, Math.max(token, ledger.tokens.get(name) ?? 0));
    }
  }

  #isSettled(name: string): boolean {
    return this.#settled.has(name) || performance.now() >= this.#settledAt;
  }

  #heldHere(): string[] {
    const holders = this.#seen?.all('holder') ?? [];
    return holders.filter(([, { node }]) => node === this.#parts.identity.node).map(([name]) => name);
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
    // The etcd that the node knew may live on, and have given the key to a node that is still with it.
    if (!store || !this.#seen || ledger.isForeign(this.#seen)) return;
    const wanted = this.#wanted();
    for (const name of new Set([...wanted, ...this.#heldHere()])) {
      if (this.#terms.has(name) || this.#ending.has(name)) continue;
      if (!this.#isSettled(name)) {
        this.#logWait(name);
        continue;
      }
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

  #logWait(name: string): void {
    const isOthers = this.#seen?.get('holder', name) && !this.#heldHere().includes(name);
    if (isOthers || this.#waitLogged.has(name)) return;
    this.#waitLogged.add(name);
    const seconds = Math.ceil((this.#settledAt - performance.now()) / 1000);
    this.#parts.context.log.info(
      `The singleton ${name} waits ${seconds} s more on this node, which has only just connected to etcd`,
    );
  }

  /** Only etcd's answer counts, since what the watch has shown may be behind. */
  async #stand({ etcd, keys }: Store, name: string, bundle: Bundle): Promise<void> {
    const { link, identity, ledger, signal } = this.#parts;
    const { lease } = link;
    const { id } = lease;
    if (!lease.trusted) return;
    const key = keys.of('state', identity.group, 'holder', name);
    const after = ledger.tokens.get(name);
    const tokenIn = (kv: IKeyValue): number => tokenOf(parseValue<Holder>(kv), Number(kv.mod_revision));
    let [holder] = (await etcd.range(only(key))).kvs;
    // A key of this node's that a restore has brought back has a token that others have overtaken.
    if (!holder || (holder.lease === id && tokenIn(holder) < (after ?? 0))) {
      if (etcd.full) return;
      const { responses } = await etcd.txn({
        compare: [lastChangedAt(only(key), holder?.mod_revision ?? 0)],
        success: [put(key, { node: identity.node, after } satisfies Holder, id), get(only(key))],
      });
      holder = responses.at(-1)?.response_range.kvs[0];
    }
    const valid = lease.id === id && lease.trusted && !signal.aborted && this.#wanted().includes(name);
    if (holder && holder.lease === id && valid) this.#begin(name, bundle, Number(holder.mod_revision), tokenIn(holder));
  }

  /** A key on another lease was left by a killed process of this name, and must run out. */
  async #release({ etcd, keys }: Store, name: string): Promise<void> {
    const span = only(keys.of('state', this.#parts.identity.group, 'holder', name));
    const [holder] = (await etcd.range(span)).kvs;
    if (!holder || holder.lease !== this.#parts.link.lease.id) return;
    await etcd.txn({ compare: [lastChangedAt(span, holder.mod_revision)], success: [remove(span)] });
  }

  #begin(name: string, bundle: Bundle, revision: number, token: number): void {
    const { context, identity, link, onChange } = this.#parts;
    const over = new AbortController();
    const { signal } = over;
    const isHeld = (): boolean => !signal.aborted && link.lease.trusted;
    const lease = { token, group: identity.group, node: identity.node, signal, isHeld };
    const service = this.#scope.provide(SingletonLease, lease, { 'singleton.id': bundle.id });
    this.#terms.set(name, { bundle, revision, over, service });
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
