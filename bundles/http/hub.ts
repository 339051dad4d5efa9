import type { Server } from 'node:http';
import type { BundleContext, Logger, ServiceReference } from 'cruet';
import type { Identity } from 'cruet/security';
import type { Route } from './api.ts';
import { DEFAULT_SETTINGS, type HttpSettings } from './settings.ts';

/** Change it with the shapes below: a run claims only a hub that it understands. */
export const HUB_NAME = 'hub-1';

export interface Address {
  readonly secure: boolean;
  readonly host: string;
  readonly port: number;
}

export interface Listener extends Address {
  readonly server: Server;
}

export interface Mount {
  /** Without a final slash, so the root is the empty text. */
  readonly path: string;
  readonly reference: ServiceReference<Route>;
}

/** A request that has reached its route, until its response has ended. */
export interface Exchange {
  /** The id of the route's service. */
  readonly routeId: number;
  /** Its route does not wait for it. */
  detached: boolean;
  /** Tells it that its route is going. An event stream or a socket then ends. */
  warn(): void;
  cut(): void;
}

interface CachedLogin {
  readonly digest: string;
  readonly expires: number;
  readonly identity: Promise<Identity | undefined>;
}

/** What lives through a restart of this bundle. Plain data, shared by the code of the old run and the new. */
export interface Hub {
  /** Absent between two runs. */
  context: BundleContext | undefined;
  log: Logger;
  settings: HttpSettings;
  closed: boolean;
  listeners: Listener[];
  readonly mounts: Set<Mount>;
  /** The paths of routes that have gone and are expected back. */
  readonly gaps: Set<{ readonly path: string }>;
  /** The ids of the bundles that have stopped and are expected back. */
  readonly returning: Set<number>;
  readonly exchanges: Set<Exchange>;
  readonly logins: Map<string, CachedLogin>;
  readonly watchers: Set<() => void>;
}

export function createHub(log: Logger): Hub {
  return {
    context: undefined,
    log,
    settings: DEFAULT_SETTINGS,
    closed: false,
    listeners: [],
    mounts: new Set(),
    gaps: new Set(),
    returning: new Set(),
    exchanges: new Set(),
    logins: new Map(),
    watchers: new Set(),
  };
}

export function notifyWatchers(hub: Hub): void {
  for (const watcher of [...hub.watchers]) watcher();
}

/** Resolves to true when `condition` holds or the server has stopped for good, and to false when the time is up. */
export async function until(hub: Hub, timeoutMs: number, condition: () => unknown): Promise<boolean> {
  if (hub.closed || condition()) return true;
  return new Promise((resolve) => {
    const finish = (inTime: boolean): void => {
      clearTimeout(timer);
      hub.watchers.delete(watcher);
      resolve(inTime);
    };
    const watcher = (): void => void ((hub.closed || condition()) && finish(true));
    const timer = setTimeout(finish, timeoutMs, false);
    hub.watchers.add(watcher);
  });
}
