import { type Bundle, type ServiceKey, serviceKey } from 'cruet';
import { members, method, printable, text } from '../../lib/services/shape.ts';

/** A singleton's right to run on this node. It is provided before the bundle starts, and withdrawn before it stops. */
export interface SingletonLease {
  /** The fencing token: higher than that of every earlier holder. Send it with each write to a shared resource. */
  readonly token: number;
  readonly group: string;
  readonly node: string;
  /** Aborted when the node gives the lease up. */
  readonly signal: AbortSignal;
  /** Reads the clock, so unlike `signal` it is right in the first instant after a freeze. */
  isHeld(): boolean;
}

/** One for each singleton that this node holds, with the bundle's id as the `singleton.id` property. */
export const SingletonLease = serviceKey<SingletonLease>('cruet.cluster.SingletonLease', {
  label: 'A singleton lease',
  check: members<SingletonLease>({ token: printable, group: text, node: text, isHeld: method }),
});

/** The key of one bundle's lease, as in `context.use({ lease: leaseOf(context.bundle) }, …)`. */
export function leaseOf(bundle: Pick<Bundle, 'id'>): ServiceKey<SingletonLease> {
  return SingletonLease.filter(`(singleton.id=${bundle.id})`);
}
