import { type Bundle, type BundleContext, type ServiceReference, serviceKey } from 'cruet';
import { within } from '../../lib/services/within.ts';
import { ComponentControl, type ComponentInstance, type ComponentNeed, type ComponentReport } from './contract.ts';

/** A component that is stuck or faulty must not hold up the listing of the others. */
const ANSWER_MS = 2000;

/** Worst first: a component is in the worst state of its instances. */
const STATES = ['FAILED', 'UNSATISFIED', 'ACTIVATING', 'ACTIVE'] as const;
type InstanceState = (typeof STATES)[number];

export type Component = ServiceReference<ComponentControl>;

export interface Survey {
  readonly id: number;
  readonly name: string;
  readonly state: InstanceState | 'DISABLED' | 'UNKNOWN';
  readonly bundle: Pick<Bundle, 'id' | 'name'>;
  readonly provides: readonly string[];
  readonly needs: readonly (ComponentNeed & { readonly providers: readonly string[] })[];
  readonly instances: readonly { pid?: string; state: InstanceState; failure?: string }[];
}

export function componentsIn(context: BundleContext): Component[] {
  return context.references(ComponentControl).sort((a, b) => a.bundle.id - b.bundle.id || a.id - b.id);
}

export function nameOf({ id, properties }: Component): string {
  const name = properties['component.name'];
  return typeof name === 'string' ? name : `component ${id}`;
}

export async function survey(context: BundleContext, component: Component): Promise<Survey> {
  const { id, bundle } = component;
  const known = { id, name: nameOf(component), bundle: { id: bundle.id, name: bundle.name } };
  const described = (async () => summarise(context, bundle, await component.run((control) => control.describe())))();
  const summary = await within(ANSWER_MS, described).catch(() => undefined);
  return { ...known, ...(summary ?? { state: 'UNKNOWN', provides: [], needs: [], instances: [] }) };
}

function summarise(
  context: BundleContext,
  bundle: Bundle,
  report: ComponentReport,
): Pick<Survey, 'state' | 'provides' | 'needs' | 'instances'> {
  const needs = report.needs.map((need) => ({ ...need, providers: providersOf(context, bundle, need) }));
  const satisfied = !needs.some(isUnmet);
  const instances = report.instances.map((instance): Survey['instances'][number] => {
    const state = stateOf(instance, satisfied);
    return {
      pid: instance.pid,
      state,
      failure: state === 'FAILED' ? instance.failure && context.framework.maskSecrets(instance.failure) : undefined,
    };
  });
  const worst = STATES.find((state) => instances.some((instance) => instance.state === state));
  const state = report.enabled ? (worst ?? (satisfied ? 'ACTIVATING' : 'UNSATISFIED')) : 'DISABLED';
  return { state, provides: report.provides, needs, instances };
}

export function isUnmet({ cardinality, providers }: Survey['needs'][number]): boolean {
  return cardinality === 'one' && providers.length === 0;
}

function stateOf({ state }: ComponentInstance, satisfied: boolean): InstanceState {
  if (state === 'active') return 'ACTIVE';
  if (!satisfied) return 'UNSATISFIED';
  return state === 'failed' ? 'FAILED' : 'ACTIVATING';
}

function providersOf(context: BundleContext, user: Bundle, need: ComponentNeed): string[] {
  const key = serviceKey(need.key);
  let found = context.references(need.filter ? key.filter(need.filter) : key);
  if (need.requestKey) {
    const requests = context
      .references(serviceKey<{ pid?: string }>(need.requestKey))
      .filter(({ bundle, service }) => bundle.id === user.id && (need.pid === undefined || service.pid === need.pid));
    found = found.filter(({ properties }) => requests.some(({ id }) => id === properties['service.request']));
  }
  const used = need.cardinality === 'many' ? found : found.slice(0, 1);
  return [...new Set(used.map(({ bundle }) => `${bundle.name} (${bundle.id})`))];
}
