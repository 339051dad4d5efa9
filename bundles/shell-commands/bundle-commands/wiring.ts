import type { Bundle, Framework } from 'cruet';
import { Command, defineCommand } from 'cruet/shell';
import { blocks, identify, label, underlined } from '../../../lib/console/reports.ts';
import { propertyLines, visibleProperties } from '../service-properties.ts';
import { select, selectorArguments } from './selectors.ts';

const BUNDLE = 'osgi.wiring.bundle';
const SERVICE = 'service';

interface Wire {
  readonly namespace: string;
  readonly name: string;
  /** A version, a range or a filter. */
  readonly detail?: string;
  readonly optional?: boolean;
  /** Those at the other end. */
  readonly bundles: readonly { id: number; name: string }[];
}

/** The commands that say what bundles need from each other. */
export function wiringCommands(framework: Framework): Command[] {
  const { ids } = selectorArguments(framework);

  const services = defineCommand({
    scope: 'bundle',
    name: 'services',
    description: 'Lists the services that bundles provide or use',
    role: 'viewer',
    listing: true,
    arguments: { ids },
    options: {
      all: { flags: ['-a', '--all'], type: 'boolean', description: 'Include the commands' },
      used: { flags: ['-u', '--used'], type: 'boolean', description: 'Show the services they use' },
      properties: { flags: ['-p', '--properties'], type: 'boolean', description: "Show each service's properties" },
    },
    async run(invocation) {
      const { args, options } = invocation;
      const references = framework.services().filter(({ key }) => options.all || key !== Command.id);
      const listed = (await select(framework, args.ids, invocation)).map((bundle) => ({
        ...identify(bundle),
        services: references
          .filter((each) => (options.used ? each.users() : [each.bundle]).some(({ id }) => id === bundle.id))
          .map((each) => ({ id: each.id, key: each.key, properties: visibleProperties(each, framework) })),
      }));
      return blocks(
        listed.filter((bundle) => args.ids.length > 0 || bundle.services.length > 0),
        (bundle) => [
          ...underlined(`${label(bundle)} ${options.used ? 'uses' : 'provides'}:`),
          ...bundle.services.flatMap(({ key, properties }) => [
            `[${key}]`,
            ...(options.properties ? propertyLines(properties) : []),
          ]),
        ],
      );
    },
  });

  const wires = (name: string, verb: string, wiresOf: (bundle: Bundle) => Wire[], ends: (wire: Wire) => string) =>
    defineCommand({
      scope: 'bundle',
      name,
      description: `Shows what each bundle ${verb}, and who is at the other end`,
      role: 'viewer',
      listing: true,
      arguments: { ids },
      options: { namespace: { description: 'Show only this kind', choices: ['*', BUNDLE, SERVICE], default: '*' } },
      async run(invocation) {
        const { args, options } = invocation;
        const listed = (await select(framework, args.ids, invocation)).map((bundle) => ({
          ...identify(bundle),
          wires: wiresOf(bundle).filter(({ namespace }) => ['*', namespace].includes(options.namespace)),
        }));
        return blocks(listed, (bundle) => [
          ...underlined(`${label(bundle)} ${verb}:`),
          ...bundle.wires.flatMap((wire) => [
            `${wire.namespace}; ${wire.name}${wire.detail ? ` ${wire.detail}` : ''} ${ends(wire)}`,
            ...wire.bundles.map((other) => `   ${label(other)}`),
          ]),
        ]);
      },
    });

  return [
    services,
    wires('requirements', 'requires', requirementsOf, ({ bundles, optional }) =>
      bundles.length > 0 ? 'resolved by:' : `[${optional ? 'OPTIONAL' : 'UNRESOLVED'}]`,
    ),
    wires(
      'capabilities',
      'provides',
      (bundle) => capabilitiesOf(bundle, framework),
      ({ bundles }) => (bundles.length > 0 ? 'required by:' : '[UNUSED]'),
    ),
  ];
}

function requirementsOf(bundle: Bundle): Wire[] {
  return [
    ...bundle.requirements().map(({ name, range, provider }) => ({
      namespace: BUNDLE,
      name,
      detail: range,
      optional: false,
      bundles: provider ? [identify(provider)] : [],
    })),
    ...bundle.needs().map(({ key, filter, optional, providers }) => ({
      namespace: SERVICE,
      name: key,
      detail: filter,
      optional,
      bundles: distinct(providers),
    })),
  ];
}

function capabilitiesOf(bundle: Bundle, framework: Framework): Wire[] {
  const provided = framework.services().filter((reference) => reference.bundle.id === bundle.id);
  const requirers = framework
    .bundles()
    .filter((other) => other.requirements().some(({ provider }) => provider?.id === bundle.id));
  return [
    { namespace: BUNDLE, name: bundle.symbolicName, detail: bundle.version, bundles: distinct(requirers) },
    ...[...new Set(provided.map(({ key }) => key))].map((name) => ({
      namespace: SERVICE,
      name,
      bundles: distinct(provided.filter(({ key }) => key === name).flatMap((reference) => reference.users())),
    })),
  ];
}

function distinct(bundles: readonly Bundle[]): Wire['bundles'] {
  return [...new Map(bundles.map((bundle) => [bundle.id, identify(bundle)])).values()];
}
