import type { BundleContext, BundleState } from 'cruet';
import { Security } from 'cruet/security';
import { Counter, collectDefaultMetrics, Gauge, Registry, register } from 'prom-client';
import type { Health } from './api.ts';
import { type BundleFigures, COUNTED } from './bundle-figures.ts';
import { instanceName } from './standard/support.ts';

const STATES: readonly BundleState[] = [
  'Installed',
  'Resolved',
  'Starting',
  'Active',
  'Stopping',
  'Waiting',
  'Failure',
];

const COUNTS = {
  restarts: 'Starts of the bundle after its first, for whatever reason.',
  updates: 'New revisions of the bundle.',
  rollbacks: 'Returns to an earlier revision, by command or after a failed update.',
  crashes: 'Uncaught errors that stopped the bundle.',
  failures: 'Starts of the bundle that failed.',
};

/** Gauges that end in _total, which Prometheus keeps for counters. Each has a twin with labels. */
const MISNAMED = ['nodejs_active_handles_total', 'nodejs_active_requests_total', 'nodejs_active_resources_total'];

// The library stays loaded when this bundle restarts, and its monitors cannot be turned off, so they are made once.
if (!register.getSingleMetric('process_start_time_seconds')) {
  collectDefaultMetrics();
  for (const name of MISNAMED) register.removeSingleMetric(name);
}

export async function scrape(context: BundleContext, figures: BundleFigures, health: Health): Promise<Response> {
  const { framework } = context;
  const registry = new Registry();
  const definition = (name: string, help: string, labelNames: string[]) => ({
    name: `cruet_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const gauge = (name: string, help: string, ...labels: string[]): Gauge => new Gauge(definition(name, help, labels));
  const counter = (name: string, help: string, ...labels: string[]): Counter =>
    new Counter(definition(`${name}_total`, help, labels));

  gauge('info', 'The version and the name of this instance.', 'version', 'name').set(
    { version: framework.version, name: instanceName(context) },
    1,
  );
  gauge('start_level', 'The start level of the container.').set(framework.startLevel);
  gauge('services', 'Services that are provided.').set(framework.services().length);

  const bundles = framework.bundles();
  const inState = gauge('bundles', 'Bundles in each state.', 'state');
  for (const state of STATES) inState.set({ state }, bundles.filter((each) => each.state === state).length);
  const states = gauge(
    'bundle_state',
    'Is 1 for the state that the bundle is in, and 0 for the others.',
    'bundle',
    'state',
  );
  const startTime = gauge('bundle_start_time_seconds', 'When the bundle last started, since the epoch.', 'bundle');
  const startDuration = gauge('bundle_start_duration_seconds', 'How long its last start took.', 'bundle');
  const counters = COUNTED.map((name) => [name, counter(`bundle_${name}`, COUNTS[name], 'bundle')] as const);
  for (const { id, symbolicName: bundle, state: present } of bundles) {
    for (const state of STATES) states.set({ bundle, state }, Number(state === present));
    const own = figures.get(id);
    for (const [name, metric] of counters) metric.inc({ bundle }, own?.[name] ?? 0);
    if (own?.startedAt !== undefined) startTime.set({ bundle }, own.startedAt / 1000);
    if (own?.startMs !== undefined) startDuration.set({ bundle }, own.startMs / 1000);
  }

  const logins = counter('logins', 'Logins over SSH and HTTP.', 'outcome');
  for (const [outcome, count] of Object.entries(context.get(Security)?.loginCounts() ?? {}))
    logins.inc({ outcome }, count);
  const checks = gauge('health_check_up', 'Is 1 while the health check passes.', 'check', 'bundle');
  for (const { name, bundle, healthy } of (await health.check()).checks) {
    checks.set({ check: name, bundle: framework.bundle(bundle.id)?.symbolicName ?? bundle.name }, Number(healthy));
  }

  const text = `${await registry.metrics()}\n${await register.metrics()}`;
  return new Response(text, { headers: { 'Content-Type': registry.contentType, 'Cache-Control': 'no-store' } });
}
