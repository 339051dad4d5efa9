import type { Server } from 'node:net';
import type { BundleContext, Logger, ServiceKey, ServiceReference } from 'cruet';
import type { Identity } from 'cruet/security';
import type { ServerSettings } from './settings.ts';

/** Settings that are known to serve, and what was made from them. */
export interface Setup {
  readonly settings: ServerSettings;
  /** Private, as ssh2 reads them. */
  readonly hostKeys: readonly string[];
  /** What the host keys may sign with, best first. An earlier version's setup has none. */
  readonly signatures?: readonly string[];
  readonly algorithms: { readonly cipher?: string[]; readonly hmac?: string[]; readonly kex?: string[] };
}

export interface Listener {
  readonly server: Server;
  /** As configured. */
  readonly host: string;
  readonly port: number;
}

export interface Peer {
  readonly address: string;
  /** Set by the login. */
  readonly identity: Identity | undefined;
  setIdleTimeout(milliseconds: number): void;
  /** Ends its commands now, and tells the user why. Resolves when the socket is closed. */
  end(reason: string): Promise<void>;
  /** The same, but running commands get a moment to finish. */
  drain(reason: string): Promise<void>;
}

/**
 * All that outlives a restart. It is plain data shared by the code of several runs: a connection keeps the code that
 * accepted it, and reaches the present run only through here. A change of shape needs a new `HUB_NAME`.
 */
export interface Hub {
  /** Absent between two runs. */
  context: BundleContext | undefined;
  log: Logger;
  setup?: Setup;
  listener?: Listener;
  readonly peers: Set<Peer>;
  /** Called when a service comes or goes, when the boot ends, and when a new run takes over. */
  readonly watchers: Set<() => void>;
}

export const HUB_NAME = 'hub.1';

export function notifyWatchers(hub: Hub): void {
  for (const watcher of [...hub.watchers]) watcher();
}

/** The first answer that `find` gives, or `undefined` once `signal` is aborted or the time is up. */
export function waitFor<T>(
  hub: Hub,
  find: (context: BundleContext) => T | undefined,
  { signal, timeout }: { signal: AbortSignal; timeout?: number },
): Promise<T | undefined> {
  const look = (): T | undefined => hub.context && find(hub.context);
  const present = look();
  if (present !== undefined || signal.aborted) return Promise.resolve(present);
  return new Promise((resolve) => {
    const settle = (found?: T): void => {
      clearTimeout(timer);
      hub.watchers.delete(watcher);
      signal.removeEventListener('abort', giveUp);
      resolve(found);
    };
    const giveUp = (): void => settle();
    const watcher = (): void => {
      const found = look();
      if (found !== undefined) settle(found);
    };
    const timer = timeout === undefined ? undefined : setTimeout(giveUp, timeout);
    hub.watchers.add(watcher);
    signal.addEventListener('abort', giveUp);
  });
}

export function best<T>(key: ServiceKey<T>): (context: BundleContext) => ServiceReference<T> | undefined {
  return (context) => context.references(key)[0];
}
