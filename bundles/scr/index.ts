import { setTimeout as sleep } from 'node:timers/promises';
import { type BundleContext, CruetError } from 'cruet';
import { Command, defineCommand, type Invocation } from 'cruet/shell';
import { escapeControls } from '../../lib/text/log-format.ts';
import { type Component, componentsIn, isUnmet, nameOf, type Survey, survey } from './survey.ts';

const ACTIVATION_WAIT_MS = 30_000;
const POLL_MS = 10;
const CARDINALITIES = { one: 'required', optional: 'optional', many: 'many' };

export function start(context: BundleContext): void {
  const nameOrId = {
    description: "A component's name or id",
    required: true,
    complete: () => componentsIn(context).map(nameOf),
  } as const;

  const list = defineCommand({
    scope: 'scr',
    name: 'list',
    description: 'Lists the class components of the running bundles',
    role: 'viewer',
    listing: true,
    arguments: { bundle: { description: "Only this bundle's, by its id or name" } },
    async run({ args }) {
      const ids = args.bundle === undefined ? undefined : bundleIdsFor(context, args.bundle);
      const chosen = componentsIn(context).filter(({ bundle }) => ids?.includes(bundle.id) ?? true);
      const surveys = await Promise.all(chosen.map((each) => survey(context, each)));
      return {
        columns: [
          { key: 'id', title: 'ID', align: 'right' },
          { key: 'state', title: 'State' },
          { key: 'active', title: 'Active', align: 'right' },
          { key: 'bundle', title: 'Bundle' },
          { key: 'name', title: 'Component Name' },
        ],
        rows: surveys.map(({ id, state, instances, bundle, name }) => {
          const active = instances.filter((instance) => instance.state === 'ACTIVE').length;
          return { id, state, active, bundle: bundle.name, bundleId: bundle.id, name };
        }),
      };
    },
  });

  const info = defineCommand({
    scope: 'scr',
    name: 'info',
    description: 'Shows what a component needs and provides, and its instances',
    role: 'viewer',
    listing: true,
    arguments: { nameOrId },
    async run({ args }) {
      const found = await survey(context, find(context, args.nameOrId));
      return { text: describe(found).map(escapeControls).join('\n'), json: found };
    },
  });

  const switchCommand = (name: 'enable' | 'disable', description: string): Command =>
    defineCommand({
      scope: 'scr',
      name,
      description,
      details: 'It lasts until the bundle stops. A component of a system bundle needs the admin role.',
      role: 'manager',
      arguments: { nameOrId },
      async run(invocation) {
        const component = find(context, invocation.args.nameOrId);
        const { bundle } = component;
        if (bundle.system) await invocation.requireRole('admin', `Since ${bundle.name} is a system bundle, this`);
        await component.run((control) => control.setEnabled(name === 'enable'));
        if (name === 'enable') await reportActivation(context, component, invocation);
      },
    });

  const commands = [
    list,
    info,
    switchCommand('enable', 'Lets a component be activated, or tries a failed one again'),
    switchCommand('disable', 'Deactivates a component and withdraws its services'),
  ];
  for (const command of commands) context.provide(Command, command);
}

function bundleIdsFor({ framework }: BundleContext, selector: string): number[] {
  const found = framework
    .bundles()
    .filter((each) => [String(each.id), each.name, each.symbolicName].includes(selector));
  if (found.length > 0) return found.map(({ id }) => id);
  throw new CruetError('NO_SUCH_BUNDLE', `No bundle has the id or name ${selector}. See bundle:list.`);
}

function find(context: BundleContext, nameOrId: string): Component {
  const matches = componentsIn(context).filter((each) => nameOf(each) === nameOrId || String(each.id) === nameOrId);
  const [match] = matches;
  if (!match) throw new CruetError('NO_SUCH_COMPONENT', `No running bundle has a component ${nameOrId}. See scr:list.`);
  if (matches.length === 1) return match;
  const choices = matches.map(({ id, bundle }) => `${id} in ${bundle.name}`).join(', ');
  throw new CruetError('AMBIGUOUS_COMPONENT', `Several components are called ${nameOrId}. Give an id: ${choices}.`);
}

async function reportActivation(
  context: BundleContext,
  component: Component,
  { signal, warn }: Pick<Invocation, 'signal' | 'warn'>,
): Promise<void> {
  const deadline = performance.now() + ACTIVATION_WAIT_MS;
  let found = await survey(context, component);
  while (found.state === 'ACTIVATING' && performance.now() < deadline) {
    await sleep(POLL_MS, undefined, { signal });
    found = await survey(context, component);
  }
  const { name, state, instances, id } = found;
  if (state === 'FAILED') {
    const causes = instances.flatMap(({ failure }) => failure ?? []).join('; ');
    throw new CruetError('ACTIVATION_FAILED', `${name} is enabled, but its activation failed: ${causes}`);
  }
  if (state !== 'ACTIVE') await warn(escapeControls(`${name} is enabled, but not active yet. See scr:info ${id}.`));
}

function describe({ id, name, state, bundle, provides, needs, instances }: Survey): string[] {
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length === 0 ? [] : [`${title}:`, ...lines.map((line) => `  ${line}`)];
  const needLine = (need: Survey['needs'][number]): string => {
    const what = [need.pid === undefined ? need.key : `settings ${need.pid}`, need.filter].filter(Boolean).join(' ');
    const absent = isUnmet(need) && state !== 'DISABLED' ? 'MISSING' : 'none';
    return `${need.name}: ${what}, ${CARDINALITIES[need.cardinality]}: ${need.providers.join(', ') || absent}`;
  };
  return [
    `Component: ${name} (${id})`,
    `Bundle:    ${bundle.name} (${bundle.id})`,
    `State:     ${state}`,
    ...section('Provides', provides),
    ...section('Needs', needs.map(needLine)),
    ...section(
      'Instances',
      instances.map((each) => [each.pid, each.state, each.failure].filter(Boolean).join(': ')),
    ),
  ];
}
