import { Features } from 'cruet/features';
import { type Command, defineCommand } from 'cruet/shell';
import { installFeatures, uninstallFeatures } from '../operations/features.ts';
import { type ClusterConsole, noWait, VIEWING } from './console.ts';

export function featureCommands(cluster: ClusterConsole): Command[] {
  const { context, group } = cluster;
  const offered = (): string[] => [
    ...new Set(
      context
        .get(Features)
        ?.list()
        .map(({ name }) => name),
    ),
  ];

  const changing = (verb: 'install' | 'uninstall', description: string): Command =>
    defineCommand({
      scope: 'cluster',
      name: `feature-${verb}`,
      description,
      role: 'admin',
      arguments: {
        group,
        features: {
          description: 'A name, or name/version',
          required: true,
          many: true,
          complete: verb === 'install' ? offered : cluster.completer('feature'),
        },
      },
      options: { noWait },
      async run(invocation) {
        const { args } = invocation;
        const opened = await cluster.open(args.group);
        const { names, serial } = await (verb === 'install' ? installFeatures : uninstallFeatures)(
          opened,
          args.features,
        );
        await cluster.awaitNodes(
          invocation,
          opened,
          serial,
          names.map((name) => `feature ${name}`),
        );
      },
    });

  const list = defineCommand({
    ...VIEWING,
    name: 'feature-list',
    description: "Lists a group's features",
    arguments: { group },
    run: async ({ args }) => ({
      columns: [
        { key: 'name', title: 'Name' },
        { key: 'version', title: 'Version' },
        { key: 'repository', title: 'Repository', shrink: true },
      ],
      rows: (await (await cluster.open(args.group)).read())
        .all('feature')
        .map(([name, { version, repositoryUrl = '' }]) => ({ name, version, repository: repositoryUrl })),
    }),
  });

  return [
    list,
    changing('install', 'Installs features on every node of a group'),
    changing('uninstall', 'Takes features out of a group, and off the nodes that got them from it'),
  ];
}
