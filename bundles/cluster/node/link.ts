import { type BundleContext, CruetError, messageOf } from 'cruet';
import { openClient } from '../etcd/client.ts';
import { Connection } from '../etcd/connection.ts';
import { isFull, leaving, Refusal } from '../etcd/errors.ts';
import { below, lastChangedAt, only, put } from '../etcd/requests.ts';
import { pause } from '../loop.ts';
import type { ClusterSettings, TROUBLES } from '../settings.ts';
import type { GroupState } from '../store/group-state.ts';
import { Keys, type NodeReport, parseValue } from '../store/layout.ts';
import { Store } from '../store/store.ts';
import type { Identity } from './identity.ts';
import { Lease } from './lease.ts';

const FIRST_RETRY_MS = 100;
const POLL_MS = 20;
/** Anyone may ask for the health of a node, and each probe is a write to etcd's log. */
const PROBE_EVERY_MS = 1000;
/** A health check does not wait out an etcd that has gone silent. */
const PROBE_PATIENCE_MS = 500;

/** What keeps a node from its part in the group. */
export interface Trouble {
  readonly kind: (typeof TROUBLES)[number];
  readonly message: string;
}

export interface LinkListener {
  /** What a new connection finds, before it renews the lease. It may be of another history than the last state. */
  onConnect(state: GroupState): void;
  /** The group as etcd has it: whole after each connection, so no history is needed, and then after each change. */
  onState(state: GroupState): void;
  onRenewal(): void;
  /** The lease can no longer be relied on. */
  onLapse(): void;
  report(): NodeReport;
}

/** Keeps the node connected, listed in its group and up to date, going round the endpoints for as long as it takes. */
export class Link {
  readonly lease: Lease;
  readonly #context: BundleContext;
  readonly #settings: ClusterSettings;
  readonly #identity: Identity;
  readonly #listener: LinkListener;
  readonly #keys: Keys;
  #closed = false;
  #etcd: Connection | undefined;
  #store: Store | undefined;
  #wake = new AbortController();
  #failures = 0;
  #problem: Trouble = { kind: 'unreachable', message: 'This node has yet to reach etcd.' };
  #isListed = false;
  #published = '';
  #wasFull = false;
  #probe = { dueAt: 0, done: Promise.resolve() };

  constructor(context: BundleContext, settings: ClusterSettings, identity: Identity, listener: LinkListener) {
    this.#context = context;
    this.#settings = settings;
    this.#identity = identity;
    this.#listener = listener;
    this.#keys = new Keys(settings.prefix);
    this.lease = new Lease(settings.leaseTime, () => listener.onLapse());
  }

  /** While the node is in its group. */
  get store(): Store | undefined {
    return this.#store?.etcd.signal.aborted ? undefined : this.#store;
  }

  /** Without a connection it has each endpoint tried at once, and then fails with the cause. */
  async connected(): Promise<Store> {
    const giveUpAt = performance.now() + this.#settings.requestTimeout;
    const enough = this.#failures + this.#identity.endpoints.length + 1;
    while (!this.store && !this.#closed && this.#failures < enough && performance.now() < giveUpAt) {
      this.#wake.abort();
      await pause(POLL_MS, this.#context.signal);
      if (this.#context.signal.aborted) throw leaving();
    }
    if (this.store) return this.store;
    if (this.#closed) throw leaving();
    throw new CruetError('ETCD_UNAVAILABLE', `${this.#problem.message} The node runs what it has, and keeps trying.`);
  }

  /** The text of etcd's NOSPACE alarm, if it has one. A CORRUPT alarm ends the connection instead. */
  async alarm(): Promise<string | undefined> {
    const { store } = this;
    if (!store) return undefined;
    if (performance.now() >= this.#probe.dueAt) {
      this.#probe = { dueAt: performance.now() + PROBE_EVERY_MS, done: store.probeForAlarm().catch(() => undefined) };
    }
    const answered = new AbortController();
    void this.#probe.done.then(() => answered.abort());
    await pause(PROBE_PATIENCE_MS, answered.signal, store.etcd.signal);
    return store.etcd.full?.message;
  }

  async trouble(): Promise<Trouble | undefined> {
    const message = await this.alarm();
    if (message) return { kind: 'alarm', message };
    if (this.store) return undefined;
    const problem = this.#store ? troubleOf(this.#store.etcd.signal.reason) : this.#problem;
    // While the lease holds, the node is only on its way to another member of etcd.
    return this.lease.trusted && problem.kind !== 'alarm' ? undefined : problem;
  }

  /** Ends with `close`, and never rejects. */
  async run(): Promise<void> {
    const { endpoints } = this.#identity;
    let inARow = 0;
    for (let turn = Math.floor(Math.random() * endpoints.length); !this.#closed; turn++) {
      const began = performance.now();
      const error = await this.#serve(endpoints[turn % endpoints.length] as string).catch((cause: unknown) => cause);
      if (this.#closed) return;
      this.#etcd?.close(error);
      const wasJoined = this.#store !== undefined;
      this.#store = undefined;
      this.#problem = troubleOf(error);
      this.#failures++;
      if (wasJoined && performance.now() - began > this.lease.renewEveryMs) inARow = 0;
      if (inARow < endpoints.length) this.#context.log.warn(`${this.#problem.message} The node runs what it has.`);
      const waitMs = Math.min(FIRST_RETRY_MS * 2 ** inARow++, this.lease.renewEveryMs);
      this.#wake = new AbortController();
      await pause(waitMs * (0.5 + Math.random() / 2), this.#wake.signal);
    }
  }

  /** Writes the node's report, if it has changed. */
  async publish(): Promise<void> {
    const report = this.#listener.report();
    const { store } = this;
    if (!store || store.etcd.full || !this.#isListed || JSON.stringify(report) === this.#published) return;
    await store.etcd.write(put(this.#nodeKey, report, this.lease.requireId()));
    this.#published = JSON.stringify(report);
  }

  /** Without `revoke`, what lives on the lease stays until it runs out. */
  async close(revoke: boolean): Promise<void> {
    this.#closed = true;
    this.#wake.abort();
    const { id } = this.lease;
    const { store } = this;
    if (revoke && id && store) {
      await store.etcd
        .revokeLease(id)
        .then(() => store.removeIfEmpty(this.#identity.group))
        .catch(() => undefined);
    }
    this.#etcd?.close();
    this.lease.distrust();
  }

  get #nodeKey(): string {
    return this.#keys.of('nodes', this.#identity.group, this.#identity.node);
  }

  async #serve(endpoint: string): Promise<void> {
    const { group, node } = this.#identity;
    const client = await openClient(endpoint, this.#settings, this.#context.framework.paths.base);
    const etcd = new Connection(client, endpoint, this.#settings.requestTimeout);
    if (this.#closed) return etcd.close();
    this.#etcd = etcd;
    const store = new Store(etcd, this.#keys);
    await store.checkFormat();
    let state = await store.read(group);
    this.#listener.onConnect(state);
    this.#isListed = false;
    await this.#stayListed(store);

    this.#store = store;
    this.#context.log.info(`Joined the group ${group} as ${node}, through ${endpoint}`);
    this.#listener.onState(state);
    const folder = this.#keys.of('state', group, '');
    await etcd.watch(below(folder), state.revision + 1, (response) => {
      state = state.after(folder, response);
      this.#listener.onState(state);
    });
    for (;;) {
      await pause(this.lease.renewEveryMs, etcd.signal);
      if (this.#closed) return;
      await this.#stayListed(store);
      this.#listener.onRenewal();
    }
  }

  /** A full etcd still renews leases and answers reads, so the node goes on following it, listed or not. */
  async #stayListed(store: Store): Promise<void> {
    const { etcd } = store;
    try {
      if (this.lease.id !== undefined && !(await this.lease.renew(etcd))) this.#isListed = false;
      if (!this.#isListed) await this.#register(etcd);
      else if (etcd.full) await store.probeForAlarm();
    } catch (error) {
      if (!isFull(error)) throw error;
    }
    if (etcd.full && !this.#wasFull) this.#context.log.error(etcd.full.message);
    if (!etcd.full && this.#wasFull) this.#context.log.info('etcd stores again');
    this.#wasFull = etcd.full !== undefined;
  }

  /** Takes over the entry that this container left when it was killed, and no other's. */
  async #register(etcd: Connection): Promise<void> {
    const { group, node, instance } = this.#identity;
    const span = only(this.#nodeKey);
    const [existing] = (await etcd.range(span)).kvs;
    if (existing && parseValue<NodeReport>(existing).instance !== instance) {
      throw new CruetError(
        'CLUSTER_NAME_TAKEN',
        `Another container is ${node} in the group ${group}. Set another node in etc/cruet.cluster.cfg.`,
      );
    }
    const lease = this.lease.id ?? (await this.lease.take(etcd));
    const report = this.#listener.report();
    const { succeeded } = await etcd.txn({
      compare: [lastChangedAt(span, existing?.mod_revision ?? 0)],
      success: [put(this.#nodeKey, report, lease), put(this.#keys.of('groups', group), {})],
    });
    // The entry has run out or been written meanwhile, perhaps by this node's last connection.
    if (!succeeded) return this.#register(etcd);
    this.#published = JSON.stringify(report);
    this.#isListed = true;
  }
}

function troubleOf(error: unknown): Trouble {
  const message = messageOf(error);
  if (error instanceof Refusal && error.alarm) return { kind: 'alarm', message };
  const isUnreachable = error instanceof CruetError && error.code === 'ETCD_UNAVAILABLE';
  return { kind: isUnreachable ? 'unreachable' : 'refused', message };
}
