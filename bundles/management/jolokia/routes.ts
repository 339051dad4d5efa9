import type { BundleContext } from 'cruet';
import { Route } from 'cruet/http';
import { MBean } from '../api.ts';
import type { Registry } from '../server/registry.ts';
import type { Agent } from './agent.ts';
import { storeMBean } from './store.ts';

const MAX_BODY_BYTES = 1024 * 1024;

/** The agent itself is loaded by the first request. */
export function provideJolokia(context: BundleContext, registry: Registry): void {
  let loading: Promise<Agent> | undefined;
  const agent = (): Promise<Agent> =>
    (loading ??= import('./agent.ts').then(({ Agent }) => new Agent(context, registry)));
  const fetch: Route['fetch'] = async (request, caller) => (await agent()).app.fetch(request, caller);
  context.provide(Route, { path: '/jolokia', role: 'viewer', maxBodyBytes: MAX_BODY_BYTES, fetch });
  context.provide(Route, { path: '/jolokia/notification/open', crossSite: 'refuse', maxBodyBytes: 0, fetch });
  context.provide(
    MBean,
    storeMBean(async () => (await agent()).clients),
  );
}
