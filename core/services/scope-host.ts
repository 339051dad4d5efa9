import type { Scope } from '../contracts/scope.ts';
import type { Events } from '../events.ts';
import type { Chain } from './chain.ts';
import type { Lifetime } from './lifetime.ts';
import type { Provider, ServiceEntry, ServiceRegistry } from './registry.ts';
import type { Tracker } from './tracker.ts';
import type { UseBlock } from './use-block.ts';

/** A service, with the scope that provided it. */
export class Provision {
  readonly entry: ServiceEntry;
  readonly scope: Scope;

  constructor(entry: ServiceEntry, scope: Scope) {
    this.entry = entry;
    this.scope = scope;
  }
}

/** The run of a bundle, as its scopes see it. */
export interface ScopeHost extends Provider {
  readonly registry: ServiceRegistry;
  readonly events: Events;
  readonly stopping: boolean;
  readonly provided: Chain<Provision>;
  readonly blocks: Set<UseBlock>;
  readonly trackers: Set<Tracker>;
  /** Those of its blocks that have yet to return. */
  readonly unfinished: Set<Lifetime>;
  /** Calls the bundle's code as the bundle, within the time limit. */
  call(what: string, action: () => unknown): Promise<unknown>;
  /** The same for code whose failure is only logged. Gives a promise only if the code did. */
  attempt(what: string, action: () => unknown, onFailure?: (error: unknown) => void): Promise<void> | undefined;
  /** Logs an error of the bundle's. */
  report(what: string, error: unknown): void;
}
