import type { Bundle, Framework } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import { blocks, identify, label, underlined } from '../../../lib/console/reports.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';
import { select, selectOne, selectorArguments } from './selectors.ts';

/** The commands that say what a bundle is. */
export function descriptionCommands(framework: Framework): Command[] {
  const { id, ids } = selectorArguments(framework);

  const described = ({ manifest: { description } }: Bundle): object => ({
    description: description && framework.maskSecrets(description),
  });

  const fact = (name: string, description: string, factOf: (bundle: Bundle) => string): Command =>
    defineCommand({
      scope: 'bundle',
      name,
      description,
      role: 'viewer',
      arguments: { id },
      run: async (invocation) => factOf(await selectOne(framework, invocation.args.id, invocation)),
    });

  const sheet = (name: string, description: string, fieldsOf: (bundle: Bundle) => object): Command =>
    defineCommand({
      scope: 'bundle',
      name,
      description,
      role: 'viewer',
      listing: true,
      arguments: { ids },
      async run(invocation) {
        const bundles = await select(framework, invocation.args.ids, invocation);
        const sheets = bundles.map((bundle) => ({ ...identify(bundle), ...fieldsOf(bundle) }));
        return blocks(sheets, ({ id, ...fields }) => [
          ...underlined(label({ id, name: fields.name })),
          ...Object.entries(fields).flatMap(([key, value]) => fieldLines(key, value)),
        ]);
      },
    });

  return [
    fact('id', "Shows a bundle's id", (bundle) => String(bundle.id)),
    fact('status', "Shows a bundle's state", (bundle) => bundle.state),
    sheet('headers', 'Shows the manifests of bundles', (bundle) => ({ ...bundle.manifest, ...described(bundle) })),
    sheet('info', 'Shows what bundles are for, where they came from and how they stand', (bundle) => ({
      ...described(bundle),
      symbolicName: bundle.symbolicName,
      version: bundle.version,
      state: bundle.state,
      level: bundle.startLevel,
      system: bundle.system,
      autostart: bundle.autostart,
      location: maskUrls(bundle.location),
      updateLocation: maskUrls(bundle.updateLocation),
    })),
  ];
}

function fieldLines(key: string, value: unknown): string[] {
  if (value === undefined) return [];
  if (typeof value !== 'object' || value === null) return [`${key} = ${value}`];
  return Object.entries(value).map(([name, each]) => `${key}.${name} = ${each}`);
}
