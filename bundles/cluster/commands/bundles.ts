import { CruetError, messageOf } from 'cruet';
import { type Command, type CompletionRequest, defineCommand } from 'cruet/shell';
import { type Forceable, force, guard, guardChange, guardStop, systemStartLevel } from '../../../lib/console/guard.ts';
import { withProgress } from '../../../lib/text/progress.ts';
import { MASK, maskUrls } from '../../../lib/text/redaction.ts';
import { clusterBundles } from '../node/bundles.ts';
import { GroupBundles } from '../operations/bundles.ts';
import type { BundleEntry, NodeReport } from '../store/layout.ts';
import { type ClusterConsole, noWait, VIEWING } from './console.ts';
import { followRollout } from './rollout-progress.ts';

const MAX_START_LEVEL = 2 ** 31 - 1;

const location = {
  complete: 'path',
  secret: ({ args }: Pick<CompletionRequest, 'args'>): boolean =>
    Object.values(args)
      .flat()
      .some((word) => maskUrls(String(word)) !== String(word)),
} as const;

export function bundleCommands(cluster: ClusterConsole): Command[] {
  const { group } = cluster;
  const { framework } = cluster.context;
  const id = {
    description: 'A name, a symbolic name, name/version, or its id on this node',
    required: true,
    complete: cluster.completer('bundle'),
  } as const;

  /** Where this node does not have the bundle, only its start level can be judged. */
  function guardEntry(invocation: Forceable, name: string, entry: BundleEntry, stops: boolean): Promise<void> {
    const level = entry.startLevel ?? entry.release.startLevel ?? Number.POSITIVE_INFINITY;
    const system = level < systemStartLevel(framework);
    const local = clusterBundles(framework).get(name);
    if (local && !system) return (stops ? guardStop : guardChange)(invocation, local);
    return guard(invocation, system ? `${name} is a system bundle` : undefined);
  }

  const list = defineCommand({
    ...VIEWING,
    name: 'bundle-list',
    description: "Lists a group's bundles",
    arguments: { group },
    async run({ args }) {
      const opened = await cluster.open(args.group);
      const [state, nodes] = await Promise.all([opened.read(), opened.nodes()]);
      return {
        columns: [
          { key: 'name', title: 'Name' },
          { key: 'version', title: 'Version' },
          { key: 'state', title: 'State' },
          { key: 'active', title: 'Active on', align: 'right' },
          { key: 'note', title: 'Note', shrink: true },
        ],
        rows: state.all('bundle').map(([symbolicName, entry]) => {
          const { name, release, started, singleton } = entry;
          const holder = state.get('holder', symbolicName)?.node;
          const isActive = ({ bundles }: NodeReport): boolean => bundles[symbolicName]?.state === 'Active';
          return {
            ...{ name, symbolicName, version: release.version, hash: release.hash, singleton, holder },
            state: started ? 'Active' : 'Resolved',
            active: `${[...nodes.values()].filter(isActive).length}/${nodes.size}`,
            note: notesOn(entry, holder).join(' '),
          };
        }),
      };
    },
  });

  const install = defineCommand({
    scope: 'cluster',
    name: 'bundle-install',
    description: 'Reads bundles on this node and installs them on every node of a group',
    role: 'admin',
    arguments: { group, urls: { ...location, description: 'A path or a URL', required: true, many: true } },
    options: {
      start: { flags: ['-s', '--start'], type: 'boolean', description: 'Start them' },
      startLevel: { flags: ['-l', '--start-level'], type: 'integer', description: 'Their start level' },
      singleton: { type: 'boolean', description: 'Run each on one node only, under a lease' },
      noWait,
    },
    async run(invocation) {
      const { args, options, signal, print } = invocation;
      const { start: started, singleton, startLevel } = options;
      if (startLevel !== undefined && (startLevel < 1 || startLevel > MAX_START_LEVEL)) {
        throw new CruetError('INVALID_START_LEVEL', `A start level is from 1 to ${MAX_START_LEVEL}.`);
      }
      const opened = await cluster.open(args.group);
      const bundles = new GroupBundles(opened);
      const items: string[] = [];
      let serial = 0;
      for (const url of args.urls) {
        const packed = await withProgress(invocation, (fetching) => bundles.pack(url, fetching));
        const { name, symbolicName, version } = packed.manifest;
        serial = await bundles.install(packed, { started, singleton, startLevel }, signal);
        items.push(`bundle ${symbolicName}`);
        await print(`The group ${opened.name} has ${name} ${version}.`);
      }
      await cluster.awaitNodes(invocation, opened, serial, items);
    },
  });

  const update = defineCommand({
    scope: 'cluster',
    name: 'bundle-update',
    description: 'Updates a bundle node by node. If one fails or is not healthy, all go back',
    details: 'The rollout goes on after Ctrl-C, and after the death of this node.',
    role: 'admin',
    arguments: {
      group,
      id,
      url: { ...location, description: 'Where to read it on this node; by default as last time' },
    },
    options: { force, noWait },
    async run(invocation) {
      const { args, options, signal, print } = invocation;
      if (args.url !== undefined) await invocation.requireRole('admin', 'Updating from another location');
      const opened = await cluster.open(args.group);
      const bundles = new GroupBundles(opened);
      const [name, entry] = await bundles.select(args.id);
      const { source, version } = entry.release;
      if (args.url === undefined && source.includes(MASK)) {
        throw new CruetError(
          'INVALID_LOCATION',
          'Its URL held credentials, which the group does not keep. Give the URL.',
        );
      }
      await guardEntry(invocation, name, entry, true);
      const packed = await withProgress(invocation, (fetching) => bundles.pack(args.url ?? source, fetching));
      const begun = await bundles.update(name, packed, signal);
      if (begun.id) await print(`Updating ${name} from ${version} to ${packed.release.version}, node by node.`);
      if (begun.id && options.noWait) return;
      const { serial, failure } = begun.id
        ? await followRollout(invocation, opened, name, begun.id)
        : { ...begun, failure: undefined };
      await cluster.awaitNodes(invocation, opened, serial, [`bundle ${name}`]).catch((error) => {
        if (!failure) throw error;
        return invocation.warn(messageOf(error));
      });
      if (failure) throw new CruetError('UPDATE_FAILED', `${failure}\nThe group is back at ${name} ${version}.`);
      await print(`The group ${opened.name} has ${name} ${packed.release.version}.`);
    },
  });

  const changing = (
    verb: 'start' | 'stop' | 'uninstall',
    description: string,
    action: (bundles: GroupBundles, name: string) => Promise<number>,
  ): Command =>
    defineCommand({
      scope: 'cluster',
      name: `bundle-${verb}`,
      description,
      role: verb === 'uninstall' ? 'admin' : 'manager',
      arguments: { group, ids: { ...id, many: true } },
      options: { force, noWait },
      async run(invocation) {
        const opened = await cluster.open(invocation.args.group);
        const bundles = new GroupBundles(opened);
        const selected = new Map(await Promise.all(invocation.args.ids.map((each) => bundles.select(each))));
        for (const [name, entry] of selected) await guardEntry(invocation, name, entry, verb !== 'start');
        let serial = 0;
        for (const name of selected.keys()) serial = await action(bundles, name);
        await cluster.awaitNodes(
          invocation,
          opened,
          serial,
          [...selected.keys()].map((name) => `bundle ${name}`),
        );
      },
    });

  return [
    list,
    install,
    update,
    changing('start', 'Starts bundles in a group', (bundles, name) => bundles.setStarted(name, true)),
    changing('stop', 'Stops bundles in a group', (bundles, name) => bundles.setStarted(name, false)),
    changing('uninstall', 'Removes bundles from every node of a group', (bundles, name) => bundles.uninstall(name)),
  ];
}

function notesOn({ singleton, rollout, outcome }: BundleEntry, holder: string | undefined): string[] {
  return [
    singleton ? `Singleton${holder ? ` on ${holder}` : ''}.` : [],
    rollout ? `Being updated to ${rollout.to.version}, now on ${rollout.node}.` : [],
    outcome?.failure ? `The last update failed on ${outcome.node}: ${outcome.failure}` : [],
  ].flat();
}
