import { type BundleContext, CruetError, messageOf } from 'cruet';
import { openClient } from '../etcd/client.ts';
import { Connection, leaving } from '../etcd/connection.ts';
import { below, lastChangedAt, only, put } from '../etcd/requests.ts';
import { pause } from '../loop.ts';
import type { ClusterSettings } from '../settings.ts';
import type { GroupState } from '../store/group-state.ts';
import { Keys, type NodeReport, parseValue } from '../store/layout.ts';
import { Store } from '../store/store.ts';
import type { Identity } from './identity.ts';
import { Lease } from './lease.ts';

const FIRST_RETRY_MS = 100;
const POLL_MS = 20;

export interface LinkListener {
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
  #problem = 'This node has yet to reach etcd.';
  #published = '';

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
    throw new CruetError('ETCD_UNAVAILABLE', `${this.#problem} The node runs what it has, and keeps trying.`);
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
      this.#problem = messageOf(error);
      this.#failures++;
      if (wasJoined && performance.now() - began > this.lease.renewEveryMs) inARow = 0;
      if (inARow < endpoints.length) this.#context.log.warn(`${this.#problem} The node runs what it has.`);
      const waitMs = Math.min(FIRST_RETRY_MS * 2 ** inARow++, this.lease.renewEveryMs);
      this.#wake = new AbortController();
      await pause(waitMs * (0.5 + Math.random() / 2), this.#wake.signal);
    }
  }

  /** Writes the node's report, if it has changed. */
  async publish(): Promise<void> {
    const report = this.#listener.report();
    const { store } = this;
    if (!store || JSON.stringify(report) === this.#published) return;
    await store.etcd.write(put(this.#nodeKey, report, this.lease.id));
    this.#published = JSON.stringify(report);
  }

  /** Without `revoke`, what lives on the lease stays until it runs out. */
  async close(revoke: boolean): Promise<void> {
    this.#closed = true;
    this.#wake.abort();
    const { id } = this.lease;
    if (revoke && id) await this.store?.etcd.revokeLease(id).catch(() => undefined);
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
    await this.lease.keep(etcd);
    await this.#register(etcd);

    const folder = this.#keys.of('state', group, '');
    let state = await store.read(group);
    this.#store = store;
    this.#context.log.info(`Joined the group ${group} as ${node}, through ${endpoint}`);
    this.#listener.onState(state);
    await etcd.watch(below(folder), state.revision + 1, (response) => {
      state = state.after(folder, response);
      this.#listener.onState(state);
    });
    for (;;) {
      await pause(this.lease.renewEveryMs, etcd.signal);
      if (this.#closed) return;
      if (await this.lease.keep(etcd)) await this.#register(etcd);
      this.#listener.onRenewal();
    }
  }

  /** Takes over the entry that this container left when it was killed, and no other's. */
  async #register(etcd: Connection): Promise<void> {
    const { group, node, instance } = this.#identity;
    const span = only(this.#nodeKey);
    const [existing] = (await etcd.range(span)).kvs;
    const owner = existing && parseValue<NodeReport>(existing);
    const report = this.#listener.report();
    if (!owner || owner.instance === instance) {
      const { succeeded } = await etcd.txn({
        compare: [lastChangedAt(span, existing?.mod_revision ?? 0)],
        success: [put(this.#nodeKey, report, this.lease.id), put(this.#keys.of('groups', group), {})],
      });
      this.#published = JSON.stringify(report);
      if (succeeded) return;
    }
    throw new CruetError(
      'CLUSTER_NAME_TAKEN',
      `Another container is ${node} in the group ${group}. Set another node in etc/cruet.cluster.cfg.`,
    );
  }
}
