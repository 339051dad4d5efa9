import { type BundleContext, CruetError, messageOf } from 'cruet';
import type { CompletionRequest, Invocation } from 'cruet/shell';
import { escapeControls } from '../../../lib/text/log-format.ts';
import type { Member } from '../node/member.ts';
import { Group } from '../operations/group.ts';
import type { Entries, NodeReport } from '../store/layout.ts';

export const VIEWING = { scope: 'cluster', role: 'viewer', listing: true } as const;

export const noWait = {
  flags: ['--no-wait'],
  type: 'boolean',
  description: 'Return once etcd has stored the change, without waiting for the nodes',
} as const;

export type Waiting = Invocation<unknown, Readonly<Partial<Record<'noWait' | 'push' | 'pull', boolean>>>>;

/** What the cluster commands share: the way to a group, completion, and the wait for the nodes. */
export class ClusterConsole {
  readonly context: BundleContext;
  readonly #current: () => Member | CruetError;

  constructor(context: BundleContext, current: () => Member | CruetError) {
    this.context = context;
    this.#current = current;
  }

  /** The first argument of most commands. */
  readonly group = {
    description: 'The cluster group',
    required: true,
    complete: (): Promise<string[]> => this.#quietly(async () => (await this.member.link.store?.groups()) ?? []),
  } as const;

  get member(): Member {
    const member = this.#current();
    if (member instanceof CruetError) throw new CruetError(member.code, member.message);
    return member;
  }

  open(name: string): Promise<Group> {
    return Group.open(this.member, name);
  }

  completer(kind: keyof Entries): (request: CompletionRequest) => Promise<string[]> {
    return ({ args }) =>
      this.#quietly(async () => {
        const state = await this.member.link.store?.read(String(args.group));
        return state?.all(kind).map(([name]) => name) ?? [];
      });
  }

  /** Warns of the nodes that have not followed in time, and fails if one could not apply one of `items`. */
  async awaitNodes(invocation: Waiting, group: Group, serial: number, items?: readonly string[]): Promise<void> {
    if (invocation.options.noWait) return;
    const warn = (line: string): Promise<void> => invocation.warn(escapeControls(line));
    // Only a push or a pull ends a doubt, so no other change waits for a node that has one.
    const endsDoubt = invocation.options.push || invocation.options.pull;
    const arrived = (report: NodeReport): boolean => (report.doubt ? !endsDoubt : report.serial >= serial);
    const nodes = await group.nodesWhen(arrived, invocation.signal).catch(async (error) => {
      invocation.signal.throwIfAborted();
      await warn(`The change is stored, but the nodes cannot be asked about it: ${messageOf(error)}`);
      return [];
    });
    const failures: string[] = [];
    for (const [node, report] of nodes) {
      if (report.doubt) await warn(`${node} does not follow the group, since ${report.doubt}.`);
      else if (report.serial < serial) await warn(`${node} has not followed yet. See cluster:status.`);
      else {
        const failed = report.problems.filter(
          ({ type, item }) => type === 'failure' && (items?.includes(item) ?? true),
        );
        failures.push(...failed.map(({ item, detail }) => escapeControls(`${node}, ${item}: ${detail}`)));
      }
    }
    if (failures.length === 0) return;
    throw new CruetError(
      'CLUSTER_NODE_FAILED',
      ['The change is stored, but not every node could follow.', ...failures].join('\n'),
    );
  }

  #quietly(names: () => Promise<string[]>): Promise<string[]> {
    return names().catch(() => []);
  }
}
