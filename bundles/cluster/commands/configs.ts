import { ConfigAdmin } from 'cruet/config';
import { type Command, type CompletionRequest, defineCommand, type Invocation } from 'cruet/shell';
import { blocks, report } from '../../../lib/console/reports.ts';
import { GroupConfigs } from '../operations/configs.ts';
import type { Group } from '../operations/group.ts';
import { type ClusterConsole, noWait, VIEWING, type Waiting } from './console.ts';

export function configCommands(cluster: ClusterConsole): Command[] {
  const { context, group } = cluster;
  const pid = { description: 'The PID', required: true, complete: cluster.completer('config') } as const;
  const key = {
    description: 'The key',
    required: true,
    complete({ args }: CompletionRequest): string[] {
      const admin = context.get(ConfigAdmin);
      return Object.keys({ ...admin?.get(String(args.pid))?.values, ...admin?.settingsOf(String(args.pid)) }).sort();
    },
  } as const;

  async function change(
    invocation: Waiting,
    name: string,
    action: (configs: GroupConfigs) => Promise<{ pid: string; serial: number }>,
  ): Promise<void> {
    const opened = await cluster.open(name);
    const changed = await action(configsFor(opened, invocation));
    await cluster.awaitNodes(invocation, opened, changed.serial, [`config ${changed.pid}`]);
  }

  const list = defineCommand({
    ...VIEWING,
    name: 'config-list',
    description: "Shows a group's configurations, as written",
    arguments: { group, pid: { ...pid, required: false, description: 'Only this PID' } },
    async run(invocation) {
      const { args } = invocation;
      const found = await configsFor(await cluster.open(args.group), invocation).list(args.pid);
      return blocks(found, (each) => [`Pid:            ${each.pid}`, 'Properties:', ...linesOf(each.values)]);
    },
  });

  const propertyList = defineCommand({
    ...VIEWING,
    name: 'config-property-list',
    description: 'Shows the keys that a group sets in a configuration, as written',
    arguments: { group, pid },
    async run(invocation) {
      const { args } = invocation;
      const [found] = await configsFor(await cluster.open(args.group), invocation).list(args.pid);
      return report(linesOf(found?.values ?? {}), found?.values);
    },
  });

  const propertySet = defineCommand({
    scope: 'cluster',
    name: 'config-property-set',
    description: 'Sets a key on every node of a group',
    details: 'The value goes to etcd as written, and each node resolves its references for itself.',
    role: 'manager',
    arguments: {
      group,
      pid: { ...pid, complete: () => context.get(ConfigAdmin)?.declaredPids() ?? [] },
      key,
      value: {
        description: 'The value',
        required: true,
        secret: ({ args }: Pick<CompletionRequest, 'args'>): boolean =>
          context.get(ConfigAdmin)?.isSecret(String(args.pid), String(args.key), String(args.value ?? '')) ?? true,
      },
    },
    options: { noWait },
    run(invocation) {
      const { args } = invocation;
      return change(invocation, args.group, (configs) => configs.set(args.pid, args.key, args.value));
    },
  });

  const propertyDelete = defineCommand({
    scope: 'cluster',
    name: 'config-property-delete',
    description: 'Takes a key out of a group. A node that had a value of its own gets that back',
    role: 'manager',
    arguments: { group, pid, key },
    options: { noWait },
    run(invocation) {
      const { args } = invocation;
      return change(invocation, args.group, (configs) => configs.set(args.pid, args.key, undefined));
    },
  });

  const remove = defineCommand({
    scope: 'cluster',
    name: 'config-delete',
    description: 'Takes all the keys of a configuration out of a group',
    role: 'admin',
    arguments: { group, pid },
    options: { noWait },
    run: (invocation) => change(invocation, invocation.args.group, (configs) => configs.delete(invocation.args.pid)),
  });

  return [list, propertyList, propertySet, propertyDelete, remove];
}

function configsFor(group: Group, invocation: Pick<Invocation, 'session' | 'requireRole'>): GroupConfigs {
  const { session } = invocation;
  return new GroupConfigs(group, {
    name: session.identity.user,
    hasRole: (role) => session.hasRole(role),
    requireRole: (role, action) => invocation.requireRole(role, action),
  });
}

function linesOf(values: Readonly<Record<string, string>>): string[] {
  return Object.keys(values)
    .sort()
    .map((key) => `   ${key} = ${values[key]}`);
}
