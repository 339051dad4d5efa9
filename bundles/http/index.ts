import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { HttpServer } from './api.ts';
import { createHub, HUB_NAME, type Hub, notifyWatchers } from './hub.ts';
import { listCommand } from './list-command.ts';
import { applySettings, attach, urlOfListener } from './listeners.ts';
import { drain, trackRoutes } from './routes.ts';
import { HttpSettings } from './settings.ts';

/** The time for the answer to a request that stopped this bundle. */
const LINGER_MS = 5000;

let hub: Hub;
/** The latest attempt to apply settings. Attempts take turns, and `stop` waits for the last. */
let applying: Promise<unknown> = Promise.resolve();

export function start(context: BundleContext): void {
  hub = context.claim<Hub>(HUB_NAME) ?? createHub(context.log);
  hub.log = context.log;
  for (const listener of hub.listeners) attach(hub, listener);
  trackRoutes(context, hub);
  hub.context = context;
  notifyWatchers(hub);
  context.on('service', () => notifyWatchers(hub));
  context.on('framework', () => notifyWatchers(hub));
  context.provide(Command, listCommand(hub, context.framework));

  context.use({ settings: HttpSettings }, async ({ settings }, scope) => {
    const attempt = applying.then(() => applySettings(hub, settings, context.framework.paths.base));
    applying = attempt.catch(() => undefined);
    await attempt;
    if (hub.listeners.length > 0) scope.provide(HttpServer, { urls: hub.listeners.map(urlOfListener) });
  });
}

export async function stop(context: BundleContext): Promise<void> {
  await applying;
  hub.context = undefined;
  context.handOver(HUB_NAME, hub, { keepResources: true, lingerMs: LINGER_MS, release });
}

async function release(): Promise<void> {
  for (const { server } of hub.listeners) server.close();
  await drain(hub);
  hub.closed = true;
  notifyWatchers(hub);
  for (const { server } of hub.listeners) {
    // What is left is answered within moments, and its connection should not then sit idle.
    server.keepAliveTimeout = 1;
    server.closeIdleConnections();
  }
}
