import type { BundleContext, BundleEvent } from 'cruet';
import { Route } from './api.ts';
import { type Hub, type Mount, notifyWatchers, until } from './hub.ts';
import { Refusal, unavailable } from './refusal.ts';
import { pathOf } from './route-check.ts';

/** The time for a `use` block to run again, or for a failed update to begin its rollback. */
const GRACE_MS = 250;
const MAX_WAITING = 10_000;

/** Keeps the hub's routes in step with the services. */
export function trackRoutes(context: BundleContext, hub: Hub): void {
  const leaving = new Set<number>();
  for (const id of hub.returning) if (context.framework.bundle(id)?.state === 'Active') hub.returning.delete(id);
  context.on('bundle', (event) => event.bundle.id !== context.bundle.id && follow(hub, leaving, event));
  context.track(Route, (route, scope, reference) => {
    const mount = { path: pathOf(route), reference };
    hub.mounts.add(mount);
    notifyWatchers(hub);
    scope.add(() => {
      hub.mounts.delete(mount);
      // When it is this bundle that stops, the route stays, and its requests go on.
      return hub.context && withdraw(hub, mount, !leaving.has(reference.bundle.id));
    });
  });
}

function follow(hub: Hub, leaving: Set<number>, { type, bundle, reason }: BundleEvent): void {
  const settle = (): void => void (hub.returning.delete(bundle.id) && notifyWatchers(hub));
  if (type === 'stopping') {
    if (reason === 'update' || reason === 'restart' || reason === 'crash') hub.returning.add(bundle.id);
    else leaving.add(bundle.id);
  } else if (type === 'stopped') {
    leaving.delete(bundle.id);
  } else if (type === 'started' || type === 'uninstalled' || (type === 'crashed' && bundle.state === 'Failure')) {
    settle();
  } else if (type === 'failed' && hub.returning.has(bundle.id)) {
    void until(hub, GRACE_MS, () => false).then(() => bundle.state !== 'Starting' && settle());
  }
}

/** Lets the route's requests finish. New ones wait for as long as something may bring the route back. */
async function withdraw(hub: Hub, { path, reference }: Mount, mayReturn: boolean): Promise<void> {
  const gap = { path };
  const awaited = [...hub.returning];
  if (mayReturn) hub.gaps.add(gap);
  await drain(hub, reference.id);
  if (!mayReturn) return;
  const replaced = (): boolean => [...hub.mounts].some((mount) => mount.path === path);
  void (async () => {
    const back = (): boolean => !awaited.some((id) => hub.returning.has(id));
    if (!(await until(hub, hub.settings['cruet.waitTimeout'], back)))
      for (const id of awaited) hub.returning.delete(id);
    await until(hub, GRACE_MS, replaced);
    hub.gaps.delete(gap);
    notifyWatchers(hub);
  })();
}

/** Waits for the requests of one route, or of all, and cuts off those that take too long. */
export async function drain(hub: Hub, routeId?: number): Promise<void> {
  const own = [...hub.exchanges].filter((exchange) => routeId === undefined || exchange.routeId === routeId);
  const pending = () => own.filter((exchange) => hub.exchanges.has(exchange) && !exchange.detached);
  for (const exchange of own) exchange.warn();
  await until(hub, hub.settings['cruet.drainTimeout'], () => pending().length === 0);
  const late = pending();
  if (late.length > 0) hub.log.warn(`Cut off ${late.length} request(s) that did not finish within cruet.drainTimeout`);
  for (const exchange of late) exchange.cut();
}

/** The route for a path, once it is known whether there is one. */
export async function findMount(hub: Hub, pathname: string): Promise<Mount> {
  const covers = ({ path }: { path: string }): boolean => pathname === path || pathname.startsWith(`${path}/`);
  const best = (): Mount | undefined => [...hub.mounts].filter(covers).sort(bestFirst)[0];
  const known = (): boolean => {
    const length = best()?.path.length ?? -1;
    if (!hub.context || (length < 0 && hub.context.framework.state === 'starting')) return false;
    return ![...hub.gaps].some((gap) => covers(gap) && gap.path.length > length);
  };
  if (hub.watchers.size < MAX_WAITING) await until(hub, hub.settings['cruet.waitTimeout'], known);
  if (!known()) throw unavailable('What serves this path is starting or being updated. Try again.');
  const mount = best();
  if (!mount) throw new Refusal(404, 'Nothing is served at this path.');
  return mount;
}

function bestFirst(a: Mount, b: Mount): number {
  const ranking = ({ reference }: Mount): number => Number(reference.properties['service.ranking']) || 0;
  return b.path.length - a.path.length || ranking(b) - ranking(a) || a.reference.id - b.reference.id;
}
