import { randomBytes, randomUUID } from 'node:crypto';
import { CruetError, messageOf } from 'cruet';
import type { ICompare, IKeyValue, IRequestOp } from 'etcd3';
import type { Connection } from '../etcd/connection.ts';
import { isFull, Refusal } from '../etcd/errors.ts';
import { absent, below, lastChangedAt, only, put, remove } from '../etcd/requests.ts';
import { pause } from '../loop.ts';
import { GroupState, HEAD } from './group-state.ts';
import { type Entries, FORMAT, type Head, type Keys, type NodeReport, parseValue } from './layout.ts';
import { includesChange, withWriter } from './lineage.ts';

const MAX_ENTRY_BYTES = 256 * 1024;
const MAX_ATTEMPTS = 100;
const MAX_PAUSE_MS = 50;

/** An entry to write, or without a value one to remove. */
export type Edit = { [Kind in keyof Entries]: { kind: Kind; name: string; value?: Entries[Kind] } }[keyof Entries];

export interface Change {
  readonly edits?: readonly Edit[];
  readonly head?: Partial<Head>;
  /** What else must hold, and the error if it does not. */
  readonly provided?: { readonly holds: ICompare; readonly otherwise: Error };
}

/** Gives the change to make to a state, or nothing. It runs again whenever another write came first. */
export type Plan = (state: GroupState) => Change | undefined | Promise<Change | undefined>;

/** The groups in etcd, over one connection. */
export class Store {
  readonly etcd: Connection;
  readonly keys: Keys;
  readonly #writer = randomBytes(6).toString('base64url');
  /** Writes from one node take turns, rather than spoil each other's transactions. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(etcd: Connection, keys: Keys) {
    this.etcd = etcd;
    this.keys = keys;
  }

  /** Marks an empty etcd with this layout's version, and refuses any other. */
  async checkFormat(): Promise<void> {
    const span = only(this.keys.format);
    // A read comes first: while etcd elects a leader, a read ends with the election, and a write only by its timeout.
    const [mark] = (await this.etcd.range(span)).kvs;
    if (!mark) {
      await this.etcd.txn({ compare: [absent(span)], success: [put(this.keys.format, FORMAT)] });
      return this.checkFormat();
    }
    const found = String(mark.value);
    if (found === String(FORMAT)) return;
    throw new CruetError(
      'CLUSTER_NEWER',
      `${this.keys.format} in etcd is ${found.slice(0, 20)}, and this Cruet knows layout ${FORMAT} only. Upgrade Cruet, or set another prefix.`,
    );
  }

  /**
   * Has etcd refuse a put, if it has an alarm, and stores nothing either way. From etcd 3.6 on, its own status is for
   * the root role alone.
   */
  async probeForAlarm(): Promise<void> {
    const never = lastChangedAt(only(this.keys.format), -1);
    await this.etcd.txn({ compare: [never], success: [put(this.keys.format, FORMAT)] });
  }

  /** Those with a node or an entry. The others are removed on the way. */
  async groups(): Promise<string[]> {
    const folder = this.keys.of('groups', '');
    const names = (await this.etcd.range(below(folder))).kvs.map(({ key }) => key.toString().slice(folder.length));
    const removed = await Promise.all(names.map((group) => this.removeIfEmpty(group)));
    return names.filter((_, index) => !removed[index]);
  }

  /** True if it has a node, or has ever been changed. */
  async hasGroup(group: string): Promise<boolean> {
    const [nodes, records] = await Promise.all([this.#sample('nodes', group), this.#sample('state', group)]);
    return nodes.length + records.length > 0;
  }

  /** True if it had no node and no entry. Its head stays, to tell a node that returns that the removals were meant. */
  async removeIfEmpty(group: string): Promise<boolean> {
    const headKey = this.keys.of('state', group, HEAD);
    const [nodes, records] = await Promise.all([this.#sample('nodes', group), this.#sample('state', group)]);
    if (nodes.length > 0 || records.some(({ key }) => key.toString() !== headKey)) return false;
    const { succeeded } = await this.etcd.txn({
      compare: [
        lastChangedAt(only(headKey), records[0]?.mod_revision ?? 0),
        absent(below(this.keys.of('nodes', group, ''))),
        absent(below(this.keys.of('uploads', group, ''))),
      ],
      success: [remove(only(this.keys.of('groups', group))), remove(below(this.keys.of('artifacts', group, '')))],
    });
    return succeeded;
  }

  /** The live nodes of a group, by name. */
  async nodes(group: string): Promise<Map<string, NodeReport>> {
    const folder = this.keys.of('nodes', group, '');
    const { kvs } = await this.etcd.range(below(folder));
    return new Map(kvs.map((kv) => [kv.key.toString().slice(folder.length), parseValue<NodeReport>(kv)]));
  }

  /** The first live node whose name is `from` or later. */
  async firstNode(group: string, from: string): Promise<string | undefined> {
    const folder = this.keys.of('nodes', group, '');
    const { kvs } = await this.etcd.range({ ...below(folder), ...only(folder + from), limit: 1, keys_only: true });
    return kvs[0]?.key.toString().slice(folder.length);
  }

  async read(group: string): Promise<GroupState> {
    const folder = this.keys.of('state', group, '');
    const { kvs, header } = await this.etcd.range(below(folder));
    return GroupState.read(folder, kvs, header);
  }

  /**
   * Makes a change in one transaction, provided that nothing was written since the state it was planned on, and gives
   * the group's serial. `guess` saves a read: it counts only if the transaction proves it current.
   */
  change(group: string, plan: Plan, guess?: GroupState): Promise<number> {
    const result = this.#turn.then(() => this.#change(group, plan, guess));
    this.#turn = result.catch(() => undefined);
    return result;
  }

  /** Up to two keys, so that the head does not hide an entry. */
  async #sample(area: 'nodes' | 'state', group: string): Promise<IKeyValue[]> {
    return (await this.etcd.range({ ...below(this.keys.of(area, group, '')), limit: 2, keys_only: true })).kvs;
  }

  async #change(group: string, plan: Plan, guess: GroupState | undefined): Promise<number> {
    if (guess) {
      const change = await (async () => plan(guess))().catch(() => undefined);
      if (change && (await this.#commit(group, guess, change))) return change.head?.serial ?? guess.serial + 1;
    }
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const state = await this.read(group);
      const change = await plan(state);
      if (!change) return state.serial;
      if (await this.#commit(group, state, change)) return change.head?.serial ?? state.serial + 1;
      await this.checkFormat();
      const { provided } = change;
      if (provided && !(await this.etcd.txn({ compare: [provided.holds] })).succeeded) throw provided.otherwise;
      await pause(Math.random() * Math.min(2 ** attempt, MAX_PAUSE_MS), this.etcd.signal);
    }
    throw new CruetError('CLUSTER_BUSY', `Others keep changing the group ${group}. Nothing was changed: try again.`);
  }

  async #commit(group: string, state: GroupState, { edits = [], head, provided }: Change): Promise<boolean> {
    const headKey = this.keys.of('state', group, HEAD);
    const serial = head?.serial ?? state.serial + 1;
    const isCounted = serial > state.serial;
    const next: Head = {
      epoch: randomUUID(),
      replaces: [],
      syncs: 0,
      ...state.head,
      ...head,
      serial,
      ...(isCounted && { writers: withWriter(state.head, this.#writer, serial) }),
    };
    const compare: ICompare[] = [
      lastChangedAt(only(headKey), state.revisionOf(HEAD)),
      { ...only(this.keys.format), target: 'Value', result: 'Equal', value: Buffer.from(String(FORMAT)) },
      ...(provided ? [provided.holds] : []),
    ];
    const success = [...edits.map((edit) => this.#operationFor(group, edit)), put(headKey, next)];
    // A group without entries may have been removed since it was opened.
    if (state.records.size <= 1) success.push(put(this.keys.of('groups', group), {}));
    this.etcd.signal.throwIfAborted();
    try {
      return (await this.etcd.txn({ compare, success })).succeeded;
    } catch (error) {
      if (!(error instanceof Refusal)) throw uncertain(error);
      // etcd may carry out the very write that raises its alarm, and still report it as refused.
      if (isFull(error) && isCounted) {
        const { head: stored } = await this.read(group).catch((cause) => Promise.reject(uncertain(cause)));
        if (stored && includesChange(stored, this.#writer, serial)) return true;
      }
      throw new CruetError(error.code, `${error.message} Nothing was changed.`, { cause: error });
    }
  }

  #operationFor(group: string, { kind, name, value }: Edit): IRequestOp {
    const key = this.keys.of('state', group, kind, name);
    if (value === undefined) return remove(only(key));
    if (Buffer.byteLength(JSON.stringify(value)) <= MAX_ENTRY_BYTES) return put(key, value);
    throw new CruetError(
      'CLUSTER_TOO_LARGE',
      `The group's ${kind} ${name} would be over ${MAX_ENTRY_BYTES / 1024} KiB. Put large content in a bundle.`,
    );
  }
}

function uncertain(cause: unknown): CruetError {
  const advice = 'The change may or may not have been stored: look again when etcd is back.';
  return new CruetError('ETCD_UNAVAILABLE', `${messageOf(cause)} ${advice}`);
}
