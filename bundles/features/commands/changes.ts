import { type Command, defineCommand } from 'cruet/shell';
import type { Feature, Features } from '../api.ts';
import { CHANGE_OPTIONS, CHANGING, runChange } from './support.ts';

const noRefresh = {
  flags: ['-r', '--no-auto-refresh'],
  type: 'boolean',
  description: 'Has no effect: no unrelated bundle is ever restarted',
} as const;

export function changeCommands(features: Features): Command[] {
  const idsOf = (offers: (feature: Feature) => boolean) =>
    ({
      description: 'A feature, as name or name/version',
      required: true,
      many: true,
      complete: () => [...new Set(features.list().flatMap((each) => (offers(each) ? each.name : [])))],
    }) as const;
  const installed = idsOf(({ state }) => state !== 'Uninstalled');

  const install = defineCommand({
    ...CHANGING,
    name: 'install',
    description: 'Installs features, wholly or not at all',
    arguments: { ids: idsOf(({ hidden }) => !hidden) },
    options: {
      ...CHANGE_OPTIONS,
      noRefresh,
      noStart: { flags: ['-s', '--no-auto-start'], type: 'boolean', description: 'Leave the bundles stopped' },
      noManage: {
        flags: ['-m', '--no-auto-manage'],
        type: 'boolean',
        description: 'Has no effect: bundles that are there already are never managed',
      },
      upgrade: { flags: ['-u', '--upgrade'], type: 'boolean', description: 'Replace the installed version' },
    },
    run(invocation) {
      const { args, options } = invocation;
      return runChange(invocation, (given) =>
        features.install(args.ids, { ...given, start: !options.noStart, upgrade: options.upgrade }),
      );
    },
  });

  const uninstall = defineCommand({
    ...CHANGING,
    name: 'uninstall',
    description: 'Uninstalls features, and the bundles that no other feature needs',
    arguments: { ids: installed },
    options: {
      ...CHANGE_OPTIONS,
      noRefresh,
      deleteConfigurations: {
        flags: ['-c', '--delete-configurations'],
        type: 'boolean',
        description: 'Also delete the configurations and files that they made',
      },
    },
    run(invocation) {
      const { args, options } = invocation;
      return runChange(invocation, (given) =>
        features.uninstall(args.ids, { ...given, deleteConfigurations: options.deleteConfigurations }),
      );
    },
  });

  const switching = (name: 'start' | 'stop', description: string): Command =>
    defineCommand({
      ...CHANGING,
      name,
      description,
      arguments: { ids: installed },
      options: CHANGE_OPTIONS,
      run: (invocation) => runChange(invocation, (given) => features[name](invocation.args.ids, given)),
    });

  return [
    install,
    uninstall,
    switching('start', 'Starts the bundles of installed features'),
    switching('stop', 'Stops the bundles of features, but for those that a running feature shares'),
  ];
}
