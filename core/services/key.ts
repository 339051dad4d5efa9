import { parseFilterTree } from './filter.ts';

/** What `use` waits for. `T` is what the block receives. */
export interface Need<T = unknown> {
  readonly id: string;
  readonly cardinality: 'one' | 'optional' | 'many';
  readonly ldapFilter?: string;
  readonly request?: { readonly id: string; readonly value: unknown };
  /** Carries the type; never set. */
  readonly type?: T;
}

export interface ServiceKey<T = unknown> extends Need<T> {
  /** The best service, or `undefined` while there is none. */
  optional(): Need<T | undefined>;
  /** Every service, best first. */
  many(): Need<readonly T[]>;
  /** Only services whose properties match an LDAP filter. */
  filter(ldapFilter: string): ServiceKey<T>;
  /**
   * A service made to order. While `use` or `track` waits on this key, `request` is provided under `requestKey`.
   * Its maker tracks those, and answers each with services whose `service.request` property is the request's id.
   */
  onRequest<R>(requestKey: ServiceKey<R>, request: R): ServiceKey<T>;
}

export type ServicesOf<Needs> = { readonly [Name in keyof Needs]: Needs[Name] extends Need<infer T> ? T : never };

/** What every service of a key must be. One that is not is left out, and the diagnosis of its bundle says why. */
export interface ServiceContract<T> {
  /** How a message begins, such as `A mailer`. */
  readonly label: string;
  /** The bundle can do without such a service. Otherwise it is in Failure while one is left out. */
  readonly dispensable?: boolean;
  /** Throws an error that names the member at fault. It is called once for each service. */
  check(service: T): void;
}

/** A symbol, so that a key from a worker arrives without it: its check could only answer later. */
const CONTRACT = Symbol.for('cruet.ServiceContract');

export function contractOf(need: Need): ServiceContract<unknown> | undefined {
  return (need as { [CONTRACT]?: ServiceContract<unknown> })[CONTRACT];
}

/** Makes a typed key. Keys are compared by id, so they outlive a reload of the code that made them. */
export function serviceKey<T>(id: string, contract?: ServiceContract<T>): ServiceKey<T> {
  if (typeof id !== 'string' || id === '') {
    throw new TypeError("A service key needs an id, as in serviceKey('acme.Mailer')");
  }
  // `ids.map(serviceKey)` passes an index here.
  if (typeof contract !== 'object' || contract === null) return keyFor<T>(id, undefined);
  if (typeof contract.label !== 'string' || typeof contract.check !== 'function') {
    throw new TypeError(`The contract of ${id} needs a label and a check function`);
  }
  return keyFor<T>(id, contract);
}

function keyFor<T>(
  id: string,
  contract: ServiceContract<T> | undefined,
  ldapFilter?: string,
  request?: Need['request'],
): ServiceKey<T> {
  const need = contract ? { id, ldapFilter, request, [CONTRACT]: contract } : { id, ldapFilter, request };
  return {
    ...need,
    cardinality: 'one',
    optional: (): Need<T | undefined> => ({ ...need, cardinality: 'optional' }),
    many: (): Need<readonly T[]> => ({ ...need, cardinality: 'many' }),
    filter(further: string): ServiceKey<T> {
      // A bad filter is reported where it is written, not where it is first used.
      parseFilterTree(further);
      return keyFor<T>(id, contract, allOf(ldapFilter, further), request);
    },
    onRequest: <R>(requestKey: ServiceKey<R>, value: R): ServiceKey<T> =>
      keyFor<T>(id, contract, ldapFilter, { id: requestKey.id, value }),
  };
}

function allOf(first: string | undefined, second: string): string {
  return first === undefined ? second : `(&${first}${second})`;
}
