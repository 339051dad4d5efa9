import { type BundleContext, CruetError, type ServiceKey } from 'cruet';
import type { ClusterSettings } from '../settings.ts';
import type { GroupState } from '../store/group-state.ts';
import type { Identity } from './identity.ts';
import type { Ledger } from './ledger.ts';
import type { Link } from './link.ts';

/** What the parts of a node share. */
export interface NodeParts {
  readonly context: BundleContext;
  readonly settings: ClusterSettings;
  readonly identity: Identity;
  readonly ledger: Ledger;
  readonly link: Link;
  /** Aborted when the node leaves. */
  readonly signal: AbortSignal;
  /** The state to converge on. There is none before etcd is reached, nor while it is in doubt. */
  followed(): GroupState | undefined;
  /** The node's report may have changed. */
  onChange(): void;
  onError(error: unknown): void;
}

/** A service that the cluster can do without until it is asked for. `bundle` provides it. */
export function serviceOf<T>(context: BundleContext, key: ServiceKey<T>, bundle: string): T {
  const service = context.get(key);
  if (service) return service;
  throw new CruetError('CLUSTER_NEEDS_BUNDLE', `${bundle} is not running. Start it with: bundle:start -f ${bundle}`);
}
