import type { BundleContext } from 'cruet';
import { defineOperation, type MBean, type MBeanAccess, type MBeanCall, type MBeanOperation } from '../api.ts';
import { ConsoleCommands } from '../console-commands.ts';
import { admin, BUNDLE_ID, karafName, manager, OPTIONAL_FLAG, runner, TEXT, table, viewer } from './support.ts';

/** A row of `bundle:list`. */
export interface ListedBundle {
  readonly id: number;
  readonly name: string;
  readonly symbolicName: string;
  readonly version: string;
  readonly level: number;
  readonly state: string;
  readonly updateLocation: string;
}

/** An item of `bundle:diag`. */
export interface Diagnosis {
  readonly id: number;
  readonly name: string;
  readonly state: string;
  readonly causes: readonly string[];
}

export function bundleMBean(context: BundleContext): MBean {
  const run = runner(context);

  const onSelected = (access: MBeanAccess, description: string, optional = false): MBeanOperation =>
    defineOperation({
      ...access,
      description,
      parameters: { bundleId: { ...BUNDLE_ID, optional } },
      run: ({ bundleId }, call) => run(call, String(access.command), { ids: bundleId }),
    });

  const updating = { ...admin('bundle:update'), description: 'Loads a new revision. If that fails, the last one runs' };
  const update = ({ bundleId, location }: { bundleId: string; location?: string }, call: MBeanCall): Promise<void> =>
    run(call, 'bundle:update', { id: bundleId, location });

  return {
    name: karafName(context, 'bundle'),
    description: 'The installed bundles',
    attributes: {
      Bundles: {
        ...viewer('bundle:list'),
        type: 'table',
        description: 'Every bundle',
        async get(call) {
          const bundles = await run<ListedBundle[]>(call, 'bundle:list', {}, { threshold: 0 });
          const rows = bundles.map((bundle) => ({
            ID: bundle.id,
            Name: bundle.name,
            'Symbolic Name': bundle.symbolicName,
            Version: bundle.version,
            'Start Level': bundle.level,
            State: bundle.state,
            'Update Location': bundle.updateLocation,
          }));
          return table(['ID'], rows);
        },
      },
      Diag: {
        ...viewer('bundle:diag'),
        type: 'table',
        description: 'The bundles in trouble, with the causes',
        async get(call) {
          const troubled = await run<Diagnosis[]>(call, 'bundle:diag');
          const rows = troubled.map(({ name, state, causes }) => ({
            Name: name,
            Status: state,
            Diag: causes.join('\n'),
          }));
          return table(['Name'], rows);
        },
      },
    },
    operations: {
      install: defineOperation({
        ...admin('bundle:install'),
        description: 'Installs a bundle, and gives its id',
        parameters: { url: TEXT, start: OPTIONAL_FLAG },
        returns: 'long',
        async run({ url, start }, call) {
          const commands = new ConsoleCommands(context, call);
          await commands.run('bundle:install', { urls: url }, { start });
          return Number(/^Bundle ID: (\d+)$/m.exec(commands.lines.join('\n'))?.[1]);
        },
      }),
      start: onSelected(manager('bundle:start'), 'Starts bundles'),
      stop: onSelected(manager('bundle:stop'), 'Stops bundles'),
      restart: onSelected(manager('bundle:restart'), 'Restarts bundles'),
      uninstall: onSelected(admin('bundle:uninstall'), 'Stops and removes bundles'),
      refresh: onSelected(manager('bundle:refresh'), 'Restarts the bundles that require these', true),
      resolve: onSelected(viewer('bundle:resolve'), 'Fails if bundles lack something that they require', true),
      update: [
        defineOperation({ ...updating, parameters: { bundleId: BUNDLE_ID, refresh: OPTIONAL_FLAG }, run: update }),
        defineOperation({
          ...updating,
          parameters: { bundleId: BUNDLE_ID, location: TEXT, refresh: OPTIONAL_FLAG },
          run: update,
        }),
      ],
      getStartLevel: defineOperation({
        ...viewer('bundle:start-level'),
        description: "Gives a bundle's start level",
        parameters: { bundleId: BUNDLE_ID },
        returns: 'int',
        run: async ({ bundleId }, call) => levelIn(await run(call, 'bundle:start-level', { id: bundleId })),
      }),
      setStartLevel: defineOperation({
        ...manager('bundle:start-level'),
        description: "Sets a bundle's start level",
        parameters: { bundleId: BUNDLE_ID, level: { type: 'int' } },
        run: ({ bundleId, level }, call) => run(call, 'bundle:start-level', { id: bundleId, level }),
      }),
      getStatus: defineOperation({
        ...viewer('bundle:status'),
        description: "Gives a bundle's state",
        parameters: { bundleId: BUNDLE_ID },
        returns: 'string',
        run: ({ bundleId }, call) => run(call, 'bundle:status', { id: bundleId }),
      }),
      getDiag: defineOperation({
        ...viewer('bundle:diag'),
        description: 'Says what is wrong with a bundle',
        parameters: { bundleId: { type: 'long' } },
        returns: 'string',
        async run({ bundleId }, call) {
          const [diagnosis] = await run<Diagnosis[]>(call, 'bundle:diag', { ids: String(bundleId) });
          return diagnosis?.causes.join('\n') ?? '';
        },
      }),
    },
  };
}

/** From `Level 80`. */
export function levelIn(text: string): number {
  return Number(text.split(' ')[1]);
}
