import type {
  Cleanup,
  Registration,
  Scope,
  ScopeEvents,
  ServiceProperties,
  ServiceReference,
  ServiceRegistration,
} from '../contracts/scope.ts';
import { parseFilterTree } from './filter.ts';
import { contractOf, type Need, type ServiceKey, type ServicesOf } from './key.ts';
import { CLOSED, Lifetime } from './lifetime.ts';
import type { Query, ServiceEntry, ServiceRegistry } from './registry.ts';
import { Provision, type ScopeHost } from './scope-host.ts';
import { Tracker } from './tracker.ts';
import { UseBlock } from './use-block.ts';

const NEVER_REGISTERED: ServiceRegistration = { ...CLOSED, id: 0, setProperties: () => {} };

const parents = new WeakMap<Scope, Scope>();

export function isWithin(scope: Scope | undefined, outer: Scope): boolean {
  return scope !== undefined && (scope === outer || isWithin(parents.get(scope), outer));
}

export function queryFor(need: Need): Query {
  if (typeof need?.id !== 'string') {
    throw new TypeError("Expected a service key, made by serviceKey('id') or imported from a bundle's API");
  }
  const filter = need.ldapFilter === undefined ? undefined : parseFilterTree(need.ldapFilter);
  return { key: need.id, filter, contract: contractOf(need) };
}

class Provided implements ServiceRegistration {
  readonly id: number;
  readonly close: Registration['close'];
  readonly setProperties: ServiceRegistration['setProperties'];

  constructor(entry: ServiceEntry, { close }: Registration, registry: ServiceRegistry) {
    this.id = entry.id;
    this.close = close;
    this.setProperties = (given) => registry.modify(entry, given);
  }
}

export class BundleScope implements Scope {
  readonly #host: ScopeHost;
  readonly #lifetime: Lifetime;

  constructor(host: ScopeHost, lifetime: Lifetime = lifetimeFor(host)) {
    this.#host = host;
    this.#lifetime = lifetime;
  }

  get signal(): AbortSignal {
    return this.#lifetime.signal;
  }

  get #ending(): boolean {
    return this.#lifetime.closed || this.#host.stopping;
  }

  add(cleanup: Cleanup): Registration {
    const registration = this.#lifetime.add(cleanup);
    if (this.#host.stopping) void registration.close();
    return registration;
  }

  child(): ChildScope {
    const lifetime = lifetimeFor(this.#host);
    const place = this.#lifetime.addOwn(() => lifetime.close(), lifetime);
    const child = new ChildScope(this.#host, lifetime, place);
    parents.set(child, this);
    return child;
  }

  provide<T>(key: ServiceKey<T>, service: T, properties?: ServiceProperties): ServiceRegistration {
    const { key: id, contract } = queryFor(key);
    if (service === undefined) throw new TypeError(`provide() was given no service for ${id}`);
    if (this.#ending) return NEVER_REGISTERED;
    const host = this.#host;
    let registration = CLOSED;
    // A watcher may close this scope as soon as it hears of the service, so the undo is in place first.
    const prepare = (entry: ServiceEntry): void => {
      const link = host.provided.add(new Provision(entry, this));
      registration = this.#lifetime.addOwn(() => {
        host.provided.remove(link);
        return host.registry.unregister(entry);
      });
      if (contract) entry.meets(contract);
    };
    const entry = host.registry.register(host, id, service, properties, prepare);
    return new Provided(entry, registration, host.registry);
  }

  use<Needs extends Readonly<Record<string, Need>>>(
    needs: Needs,
    block: (services: ServicesOf<Needs>, scope: Scope) => unknown,
  ): Registration {
    if (typeof needs?.id === 'string') throw new TypeError('use() takes named keys, as in use({ mailer: Mailer }, …)');
    if (typeof block !== 'function') throw new TypeError('use() takes a function as its second argument');
    const scope = this.child();
    const wanted = Object.entries(needs).map(([name, need]) => ({ name, need, query: scope.#request(need) }));
    if (!this.#ending) {
      const use = new UseBlock(this.#host, wanted, scope, (services, inner) => block(services as never, inner));
      scope.#lifetime.addOwn(() => use.stop());
    }
    return { close: () => scope.close() };
  }

  track<T>(
    key: ServiceKey<T>,
    block: (service: T, scope: Scope, reference: ServiceReference<T>) => unknown,
  ): Registration {
    if (typeof block !== 'function') throw new TypeError('track() takes a function as its second argument');
    const scope = this.child();
    const query = scope.#request(key);
    if (!this.#ending) {
      const tracker = new Tracker(this.#host, query, scope, (entry, inner) =>
        block(entry.service as T, inner, entry as ServiceEntry<T>),
      );
      scope.#lifetime.addOwn(() => tracker.stop());
      tracker.start();
    }
    return { close: () => scope.close() };
  }

  on<Name extends keyof ScopeEvents>(name: Name, listener: (event: ScopeEvents[Name]) => unknown): Registration {
    if (this.#ending) return CLOSED;
    const host = this.#host;
    return this.#lifetime.addOwn(
      host.events.on(name, (event) => void host.attempt(`A ${name} listener`, () => listener(event))),
    );
  }

  /** The query for a need, with its request, if it has one, published for as long as this scope lasts. */
  #request(need: Need): Query {
    const query = queryFor(need);
    if (!need.request) return query;
    return { ...query, request: this.provide({ id: need.request.id } as ServiceKey, need.request.value).id };
  }
}

export class ChildScope extends BundleScope implements Registration {
  readonly #unfinished: Set<Lifetime>;
  readonly #own: Lifetime;
  readonly #place: Registration;

  constructor(host: ScopeHost, lifetime: Lifetime, place: Registration) {
    super(host, lifetime);
    this.#unfinished = host.unfinished;
    this.#own = lifetime;
    this.#place = place;
  }

  /** Until its block's `work` ends, a shutdown aborts this scope's signal. */
  runs(work: Promise<unknown>): void {
    const forget = (): void => void this.#unfinished.delete(this.#own);
    this.#unfinished.add(this.#own);
    work.then(forget, forget);
  }

  close(): Promise<void> {
    return this.#place.close();
  }
}

export function lifetimeFor(host: ScopeHost): Lifetime {
  return new Lifetime((undo) => host.attempt('A clean-up', undo));
}
