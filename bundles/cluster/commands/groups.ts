import { CruetError } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import type { Group } from '../operations/group.ts';
import { pull, push, repair } from '../operations/recovery.ts';
import type { NodeReport } from '../store/layout.ts';
import { type ClusterConsole, noWait, VIEWING } from './console.ts';

const LOCAL = { key: 'local', title: 'Local' };

export function groupCommands(cluster: ClusterConsole): Command[] {
  const anyGroup = { ...cluster.group, required: false, description: 'The cluster group; by default all' } as const;

  async function rowsOf<Row>(name: string | undefined, rowsFor: (group: Group) => Promise<Row[]>): Promise<Row[]> {
    const { link, identity } = cluster.member;
    // A full etcd may have refused to list this node's own group.
    const all = async (): Promise<string[]> => [
      ...new Set([...(await (await link.connected()).groups()), identity.group]),
    ];
    const names = name === undefined ? (await all()).sort() : [name];
    return (await Promise.all(names.map(async (each) => rowsFor(await cluster.open(each))))).flat();
  }

  const nodeList = defineCommand({
    ...VIEWING,
    name: 'node-list',
    description: 'Lists the live nodes',
    arguments: { group: anyGroup },
    run: async ({ args, json }) => ({
      columns: [
        { key: 'node', title: 'Node' },
        { key: 'group', title: 'Group' },
        { key: 'host', title: 'Host Name' },
        { key: 'version', title: 'Version' },
        LOCAL,
      ],
      rows: await rowsOf(args.group, async (group) =>
        [...(await group.nodes())].map(([node, { host, version }]) => {
          const local = group.isOwn && node === group.member.identity.node;
          return { node, group: group.name, host, version, local: marked(local, json) };
        }),
      ),
    }),
  });

  const groupList = defineCommand({
    ...VIEWING,
    name: 'group-list',
    description: 'Lists the groups and their live nodes',
    arguments: { group: anyGroup },
    run: async ({ args, json }) => ({
      columns: [{ key: 'group', title: 'Group' }, { key: 'members', title: 'Members', shrink: true }, LOCAL],
      rows: await rowsOf(args.group, async (group) => {
        const members = [...(await group.nodes()).keys()];
        return [{ group: group.name, members: json ? members : members.join(' '), local: marked(group.isOwn, json) }];
      }),
    }),
  });

  const status = defineCommand({
    ...VIEWING,
    name: 'status',
    description: "Shows each node's drift and failures",
    arguments: { group: anyGroup },
    run: async ({ args }) => ({
      columns: [
        { key: 'node', title: 'Node' },
        { key: 'group', title: 'Group' },
        { key: 'status', title: 'Status' },
        { key: 'item', title: 'Item' },
        { key: 'detail', title: 'Detail' },
      ],
      rows: await rowsOf(args.group, async (group) => {
        const state = await group.read();
        const nodes = await group.nodes();
        const alarm = await group.member.link.alarm();
        if (alarm) {
          // No report can be written now, so those in etcd may be out of date, and this node may have none.
          const names = new Set([...nodes.keys(), ...(group.isOwn ? [group.member.identity.node] : [])]);
          return [...names].sort().map((node) => ({ node, group: group.name, ...finding('Alarm', '', alarm) }));
        }
        return [...nodes].flatMap(([node, report]) => {
          const updating = state
            .all('bundle')
            .filter(([, { rollout }]) => rollout?.node === node)
            .map(([name, { rollout }]) => finding('Updating', `bundle ${name}`, `To version ${rollout?.to.version}`));
          const findings = [...updating, ...findingsIn(report, state.serial)];
          return (findings.length > 0 ? findings : [finding('In sync')]).map((each) => ({
            node,
            group: group.name,
            ...each,
          }));
        });
      }),
    }),
  });

  const sync = defineCommand({
    scope: 'cluster',
    name: 'sync',
    description: 'Has every node undo its drift and retry what failed',
    details: 'After etcd was emptied or restored, the nodes keep what they run until --push or --pull settles it.',
    role: 'admin',
    arguments: { group: { ...anyGroup, description: "The cluster group; by default this node's" } },
    options: {
      push: { type: 'boolean', description: "Replace what etcd holds by this node's copy" },
      pull: { type: 'boolean', description: 'Have the nodes follow etcd as it is, and remove what it lacks' },
      noWait,
    },
    async run(invocation) {
      const { args, options, signal } = invocation;
      if (options.push && options.pull) throw new CruetError('USAGE', 'Give --push or --pull, not both.');
      const group = await cluster.open(args.group ?? cluster.member.identity.group);
      const action = options.push ? push : options.pull ? pull : repair;
      await cluster.awaitNodes(invocation, group, await action(group, signal));
    },
  });

  return [nodeList, groupList, status, sync];
}

function marked(local: boolean, json: boolean): boolean | string {
  if (json) return local;
  return local ? 'x' : '';
}

function finding(status: string, item = '', detail = ''): { status: string; item: string; detail: string } {
  return { status, item, detail };
}

function findingsIn({ doubt, serial, problems }: NodeReport, latest: number): ReturnType<typeof finding>[] {
  if (doubt) return [finding('Holding', '', `It keeps what it runs, since ${doubt}. See cluster:sync --help.`)];
  const progress = serial < 0 ? 'It is catching up' : `It has followed ${serial} of ${latest} changes`;
  return [
    ...(serial < latest ? [finding('Behind', '', progress)] : []),
    ...problems.map(({ type, item, detail }) => finding(type === 'drift' ? 'Drift' : 'Failure', item, detail)),
  ];
}
