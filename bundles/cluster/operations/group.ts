import { CruetError } from 'cruet';
import { leaving } from '../etcd/errors.ts';
import { pause } from '../loop.ts';
import type { Member } from '../node/member.ts';
import { Artifacts } from '../store/artifacts.ts';
import type { GroupState } from '../store/group-state.ts';
import { checkName, type NodeReport } from '../store/layout.ts';
import type { Plan, Store } from '../store/store.ts';

const FIRST_POLL_MS = 50;
const LAST_POLL_MS = 500;

/** One group, this node's or another, for the time of one operation. */
export class Group {
  readonly name: string;
  readonly member: Member;
  #store: Store;

  private constructor(name: string, member: Member, store: Store) {
    this.name = name;
    this.member = member;
    this.#store = store;
  }

  static async open(member: Member, name: string): Promise<Group> {
    checkName('group', name);
    const group = new Group(name, member, await member.link.connected());
    if (group.isOwn || (await group.#ask((store) => store.hasGroup(name)))) return group;
    throw new CruetError('NO_SUCH_GROUP', `Cluster group ${name} doesn't exist. See cluster:group-list.`);
  }

  get store(): Store {
    return this.#store;
  }

  get artifacts(): Artifacts {
    return new Artifacts(this.#store, this.name);
  }

  get isOwn(): boolean {
    return this.name === this.member.identity.group;
  }

  read(): Promise<GroupState> {
    return this.#ask((store) => store.read(this.name));
  }

  nodes(): Promise<Map<string, NodeReport>> {
    return this.#ask((store) => store.nodes(this.name));
  }

  /** Gives the serial that a node has reached once it has tried the change. */
  async change(plan: Plan): Promise<number> {
    const { member } = this;
    if (this.isOwn && member.doubt) throw new CruetError('CLUSTER_IN_DOUBT', member.doubtAdvice);
    return this.store.change(this.name, plan, this.isOwn ? member.followed() : undefined);
  }

  /** The nodes, once each has `arrived` or `waitTimeout` is over. */
  async nodesWhen(arrived: (report: NodeReport) => boolean, signal: AbortSignal): Promise<Map<string, NodeReport>> {
    const giveUpAt = performance.now() + this.member.settings.waitTimeout;
    for (let waitMs = FIRST_POLL_MS; ; waitMs = Math.min(waitMs * 1.5, LAST_POLL_MS)) {
      const nodes = await this.nodes();
      if ([...nodes.values()].every(arrived) || performance.now() >= giveUpAt) return nodes;
      await this.pause(waitMs, signal);
    }
  }

  /** Rejects at `signal`, and when this node leaves its group. */
  async pause(ms: number, signal: AbortSignal): Promise<void> {
    await pause(ms, signal, this.member.signal);
    signal.throwIfAborted();
    if (this.member.signal.aborted) throw leaving();
  }

  /** A read is safe to repeat, so it outlives the loss of one member of etcd, or of its leader. */
  async #ask<T>(question: (store: Store) => Promise<T>): Promise<T> {
    const { link, identity } = this.member;
    const store = this.#store;
    try {
      return await question(store);
    } catch (error) {
      if (!store.etcd.signal.aborted || identity.endpoints.length === 1) throw error;
      this.#store = await link.connected();
      return question(this.#store);
    }
  }
}
