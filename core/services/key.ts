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

/** Makes a typed key. Keys are compared by id, so they outlive a reload of the code that made them. */
export function serviceKey<T>(id: string): ServiceKey<T> {
  if (typeof id !== 'string' || id === '') {
    throw new TypeError("A service key needs an id, as in serviceKey('acme.Mailer')");
  }
  return keyFor<T>(id);
}

function keyFor<T>(id: string, ldapFilter?: string, request?: Need['request']): ServiceKey<T> {
  return {
    id,
    cardinality: 'one',
    ldapFilter,
    request,
    optional: (): Need<T | undefined> => ({ id, cardinality: 'optional', ldapFilter, request }),
    many: (): Need<readonly T[]> => ({ id, cardinality: 'many', ldapFilter, request }),
    filter(further: string): ServiceKey<T> {
      // A bad filter is reported where it is written, not where it is first used.
      parseFilterTree(further);
      return keyFor<T>(id, allOf(ldapFilter, further), request);
    },
    onRequest: <R>(requestKey: ServiceKey<R>, value: R): ServiceKey<T> =>
      keyFor<T>(id, ldapFilter, { id: requestKey.id, value }),
  };
}

function allOf(first: string | undefined, second: string): string {
  return first === undefined ? second : `(&${first}${second})`;
}
