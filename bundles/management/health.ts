import { type BundleContext, type Framework, messageOf, type ServiceReference } from 'cruet';
import { Route } from 'cruet/http';
import { Command, defineCommand } from 'cruet/shell';
import { Health, HealthCheck, type HealthKind, type HealthResult, type HealthVerdict } from './api.ts';

const TIME_LIMIT_MS = 5000;

export function provideHealth(context: BundleContext): Health {
  // Anyone may ask over HTTP, so those who ask at the same time share one run of a check.
  const running = new Map<number, Promise<HealthResult>>();
  const resultOf = (reference: ServiceReference<HealthCheck>): Promise<HealthResult> => {
    const result =
      running.get(reference.id) ?? runCheck(reference, context).finally(() => running.delete(reference.id));
    running.set(reference.id, result);
    return result;
  };
  const health: Health = {
    async check({ kind = 'ready', bundleId } = {}) {
      const chosen = context
        .references(HealthCheck)
        .filter(({ service }) => kind === 'ready' || service.kind === 'live')
        .filter(({ bundle }) => bundleId === undefined || bundle.id === bundleId);
      const checks = (await Promise.all(chosen.map(resultOf))).sort((a, b) => (a.name < b.name ? -1 : 1));
      return { healthy: checks.every(({ healthy }) => healthy), checks };
    },
  };
  context.provide(Health, health);
  for (const check of standardChecks(context.framework)) context.provide(HealthCheck, check);
  for (const kind of ['live', 'ready'] as const) context.provide(Route, healthRoute(health, kind));
  context.provide(Command, healthCommand(health));
  return health;
}

async function runCheck(
  reference: ServiceReference<HealthCheck>,
  { signal: stopped, framework }: BundleContext,
): Promise<HealthResult> {
  const { service, bundle } = reference;
  const began = performance.now();
  const controller = new AbortController();
  const giveUp = (): void => controller.abort(new Error(`No answer within ${TIME_LIMIT_MS / 1000} seconds`));
  const timer = setTimeout(giveUp, TIME_LIMIT_MS);
  stopped.addEventListener('abort', giveUp);
  const { healthy, message } = await new Promise<HealthVerdict>((resolve, reject) => {
    controller.signal.addEventListener('abort', () => reject(controller.signal.reason));
    Promise.resolve(reference.run((check) => check.check(controller.signal))).then(resolve, reject);
  })
    .then(readVerdict)
    .catch((error) => ({ healthy: false, message: messageOf(error) }));
  clearTimeout(timer);
  stopped.removeEventListener('abort', giveUp);
  return {
    name: String(service.name),
    kind: service.kind ?? 'ready',
    bundle: { id: bundle.id, name: bundle.name },
    healthy,
    message: framework.maskSecrets(message),
    durationMs: Math.round(performance.now() - began),
  };
}

function readVerdict(verdict: HealthVerdict): { healthy: boolean; message: string } {
  const { healthy, message = '' } = verdict && typeof verdict === 'object' ? verdict : { healthy: verdict !== false };
  return { healthy: healthy === true, message: String(message) };
}

function standardChecks(framework: Framework): HealthCheck[] {
  const bundles = (): HealthVerdict => {
    const troubled = framework.bundles().filter(({ state }) => state === 'Failure' || state === 'Waiting');
    return {
      healthy: troubled.length === 0,
      message: troubled.map(({ name, state }) => `${name}: ${state}`).join(', '),
    };
  };
  return [
    { name: 'bundles', check: bundles },
    { name: 'container', check: () => ({ healthy: framework.state === 'active', message: framework.state }) },
  ];
}

/** Open to all, so it tells no more than names and states. */
function healthRoute(health: Health, kind: HealthKind): Route {
  const statusOf = (healthy: boolean): string => (healthy ? 'UP' : 'DOWN');
  return {
    path: `/health/${kind}`,
    async fetch() {
      const { healthy, checks } = await health.check({ kind });
      return Response.json(
        {
          status: statusOf(healthy),
          checks: checks.map((each) => ({ name: each.name, status: statusOf(each.healthy) })),
        },
        { status: healthy ? 200 : 503, headers: { 'Cache-Control': 'no-store' } },
      );
    },
  };
}

function healthCommand(health: Health): Command {
  return defineCommand({
    scope: 'health',
    name: 'check',
    description: 'Runs the health checks, and fails if one does',
    role: 'viewer',
    listing: true,
    options: { live: { type: 'boolean', description: 'Runs only the checks of liveness' } },
    async run({ options, setStatus }) {
      const { healthy, checks } = await health.check({ kind: options.live ? 'live' : 'ready' });
      if (!healthy) setStatus(1);
      return {
        columns: [
          { key: 'name', title: 'Name' },
          { key: 'status', title: 'Status' },
          { key: 'kind', title: 'Kind' },
          { key: 'bundle', title: 'Bundle' },
          { key: 'message', title: 'Message', shrink: true },
        ],
        rows: checks.map((each) => ({ ...each, status: each.healthy ? 'UP' : 'DOWN', bundle: each.bundle.name })),
      };
    },
  });
}
