import type { Bundle } from '../contracts/bundle.ts';
import type { ServiceProperties, ServiceReference } from '../contracts/scope.ts';
import { messageOf } from '../errors.ts';
import type { Events } from '../events.ts';
import type { Owner } from '../resources/owner.ts';
import type { Link } from './chain.ts';
import { parseFilterTree } from './filter.ts';
import { type FilterNode, matchesNode } from './filter-match.ts';
import type { ServiceContract } from './key.ts';
import { unlessWorkIsLost } from './pending-call.ts';
import { PropertyIndex } from './property-index.ts';

const REQUEST_PROPERTY = 'service.request';
const NO_PROPERTIES: ServiceProperties = {};
const KERNEL_PROPERTIES = new Set(['objectClass', 'service.id', 'service.bundleid', '__proto__']);

export interface Query {
  readonly key: string;
  readonly filter?: FilterNode;
  /** Only the answers to this request. */
  readonly request?: number;
  readonly contract?: ServiceContract<unknown>;
}

export interface Watcher {
  readonly bundle: Bundle;
  /** Whether it is using the service now. */
  holds(entry: ServiceEntry): boolean;
  /** The service came, went or changed. The promise, if any, says when the watcher has let go of it. */
  changed(entry: ServiceEntry, matches: boolean): Promise<void> | undefined;
}

interface Watch {
  readonly query: Query;
  readonly watcher: Watcher;
}

type Index = PropertyIndex<ServiceEntry>;

export interface Refusal {
  readonly cause: string;
  readonly failsProvider: boolean;
}

export interface Provider {
  readonly bundle: Bundle;
  readonly owner: Owner;
  /** Hears why one of its services is left out. */
  onRefused(entry: ServiceEntry, refusal: Refusal): void;
}

export class ServiceEntry<T = unknown> implements ServiceReference<T> {
  readonly id: number;
  readonly key: string;
  readonly service: T;
  properties = NO_PROPERTIES;
  ranking = 0;
  registered = true;
  #standing: 'unchecked' | 'accepted' | 'refused' = 'unchecked';
  readonly #provider: Provider;
  readonly #registry: ServiceRegistry;
  #placeInKey: Link<ServiceEntry> | undefined;
  #placeInAll: Link<ServiceEntry> | undefined;

  constructor(registry: ServiceRegistry, provider: Provider, id: number, key: string, service: T) {
    this.#registry = registry;
    this.#provider = provider;
    this.id = id;
    this.key = key;
    this.service = service;
  }

  get bundle(): Bundle {
    return this.#provider.bundle;
  }

  users(): Bundle[] {
    return [...new Set(this.#registry.holdersOf(this).map((watcher) => watcher.bundle))];
  }

  run<R>(action: (service: T) => R): R {
    const { owner, bundle } = this.#provider;
    return owner.run(() => {
      const result = action(this.service);
      return result instanceof Promise ? (unlessWorkIsLost(result, owner, bundle) as R) : result;
    });
  }

  /** The first key with a contract decides, be it the provider's or a user's. Until then, the service is offered. */
  meets(contract: ServiceContract<unknown> | undefined): boolean {
    if (contract && this.#standing === 'unchecked') {
      this.#standing = 'accepted';
      try {
        if (this.bundle !== this.#registry.uncheckedBundle) contract.check(this.service);
      } catch (error) {
        this.refuse(contract, messageOf(error));
      }
    }
    return this.#standing !== 'refused';
  }

  /** From now on no look-up finds it. */
  refuse({ label, dispensable }: Omit<ServiceContract<unknown>, 'check'>, problem: string): void {
    this.#standing = 'refused';
    const cause = `${label} of bundle ${this.bundle.name} is left out: ${problem}`;
    this.#provider.onRefused(this, { cause, failsProvider: !dispensable });
  }

  join(ofKey: Index, all: Index): void {
    this.#placeInKey = ofKey.add(this);
    this.#placeInAll = all.add(this);
  }

  leave(ofKey: Index, all: Index): void {
    if (this.#placeInKey) ofKey.delete(this.#placeInKey);
    if (this.#placeInAll) all.delete(this.#placeInAll);
  }

  /** Copies them, since the indexes must not change behind the registry's back. */
  assign(given: ServiceProperties | undefined): void {
    // Not one literal, for the reason given at `Link`.
    const properties: Record<string, unknown> = {};
    properties.objectClass = this.key;
    properties['service.id'] = this.id;
    properties['service.bundleid'] = this.bundle.id;
    for (const name in given) {
      const value = given[name];
      if (!KERNEL_PROPERTIES.has(name)) properties[name] = Array.isArray(value) ? Object.freeze([...value]) : value;
    }
    this.properties = Object.freeze(properties);
    this.ranking = Number(properties['service.ranking']) || 0;
  }
}

export class ServiceRegistry {
  /** The bundle through which a test provides its stand-ins, which need only the members that the test uses. */
  uncheckedBundle: Bundle | undefined;
  readonly #events: Events;
  readonly #all = new PropertyIndex<ServiceEntry>();
  readonly #byKey = new Map<string, Index>();
  readonly #watches = new Map<string, Set<Watch>>();
  /** Its index is kept, though empty: the key that has just lost its last service is the likeliest to get one. */
  #lastEmptied: string | undefined;
  #nextId = 1;

  constructor({ events }: { events: Events }) {
    this.#events = events;
  }

  /** `prepare` sees the entry before any watcher does. */
  register(
    provider: Provider,
    key: string,
    service: unknown,
    properties: ServiceProperties | undefined,
    prepare?: (entry: ServiceEntry) => void,
  ): ServiceEntry {
    const entry = new ServiceEntry(this, provider, this.#nextId++, key, service);
    entry.assign(properties);
    this.#index(entry);
    prepare?.(entry);
    this.#events.emit('service', { type: 'registered', reference: entry });
    void this.#notify(entry, this.#watchesOf(entry));
    return entry;
  }

  modify(entry: ServiceEntry, properties: ServiceProperties): void {
    if (!entry.registered) return;
    const before = this.#watchesOf(entry);
    this.#unindex(entry);
    entry.assign(properties);
    this.#index(entry);
    this.#events.emit('service', { type: 'modified', reference: entry });
    void this.#notify(entry, [...new Set([...before, ...this.#watchesOf(entry)])]);
  }

  /** The service is out of reach at once. The promise, if any, says when its users have let go of it. */
  unregister(entry: ServiceEntry): Promise<unknown> | undefined {
    if (!entry.registered) return undefined;
    entry.registered = false;
    this.#unindex(entry);
    this.#events.emit('service', { type: 'unregistering', reference: entry });
    return this.#notify(entry, this.#watchesOf(entry));
  }

  /** Best first: by ranking, then by age. */
  find(query: Query): ServiceEntry[] {
    const index = this.#byKey.get(query.key);
    if (!index) return [];
    const filter = query.request === undefined ? query.filter : answersTo(query.request);
    const found: ServiceEntry[] = [];
    for (const entry of index.candidates(filter)) {
      if (satisfies(entry, query)) found.push(entry);
    }
    return found.length > 1 ? found.sort((a, b) => b.ranking - a.ranking || a.id - b.id) : found;
  }

  /** By id. */
  all(filterText?: string): ServiceEntry[] {
    const filter = filterText === undefined ? undefined : parseFilterTree(filterText);
    return [...this.#all.candidates(filter)]
      .filter((entry) => !filter || matchesNode(filter, entry.properties))
      .sort((a, b) => a.id - b.id);
  }

  /** Returns the function that stops watching. */
  watch(query: Query, watcher: Watcher): () => void {
    const topic = topicOf(query.key, query.request);
    const watches = this.#watches.get(topic) ?? new Set();
    const watch = { query, watcher };
    this.#watches.set(topic, watches.add(watch));
    return () => {
      if (watches.delete(watch) && watches.size === 0) this.#watches.delete(topic);
    };
  }

  holdersOf(entry: ServiceEntry): Watcher[] {
    return this.#watchesOf(entry)
      .map(({ watcher }) => watcher)
      .filter((watcher) => watcher.holds(entry));
  }

  #watchesOf(entry: ServiceEntry): Watch[] {
    const request = entry.properties[REQUEST_PROPERTY];
    const general = this.#watches.get(entry.key);
    const special = typeof request === 'number' ? this.#watches.get(topicOf(entry.key, request)) : undefined;
    return general || special ? [...(general ?? []), ...(special ?? [])] : [];
  }

  #notify(entry: ServiceEntry, watches: readonly Watch[]): Promise<unknown> | undefined {
    if (watches.length === 0) return undefined;
    const releases = watches
      .map(({ query, watcher }) => watcher.changed(entry, entry.registered && satisfies(entry, query)))
      .filter((release) => release !== undefined);
    return releases.length > 0 ? Promise.all(releases) : undefined;
  }

  #index(entry: ServiceEntry): void {
    let index = this.#byKey.get(entry.key);
    if (!index) {
      index = new PropertyIndex();
      this.#byKey.set(entry.key, index);
    }
    entry.join(index, this.#all);
  }

  #unindex(entry: ServiceEntry): void {
    const index = this.#byKey.get(entry.key);
    if (!index) return;
    entry.leave(index, this.#all);
    const earlier = this.#lastEmptied;
    if (!index.isEmpty || earlier === entry.key) return;
    if (earlier !== undefined && this.#byKey.get(earlier)?.isEmpty) this.#byKey.delete(earlier);
    this.#lastEmptied = entry.key;
  }
}

function topicOf(key: string, request: number | undefined): string {
  return request === undefined ? key : `${key}\0${request}`;
}

function answersTo(request: number): FilterNode {
  return { kind: 'compare', name: REQUEST_PROPERTY, operator: '=', value: String(request) };
}

function satisfies(entry: ServiceEntry, query: Query): boolean {
  if (query.request !== undefined && entry.properties[REQUEST_PROPERTY] !== query.request) return false;
  return entry.meets(query.contract) && (!query.filter || matchesNode(query.filter, entry.properties));
}
