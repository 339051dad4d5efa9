import { type BundleContext, CruetError, messageOf, type Scope, UrlHandler } from 'cruet';
import { ConfigAdmin, Configuration } from 'cruet/config';
import { Features } from 'cruet/features';
import { isFull } from '../etcd/errors.ts';
import { Loop, pause } from '../loop.ts';
import type { ClusterSettings } from '../settings.ts';
import type { GroupState } from '../store/group-state.ts';
import type { NodeReport } from '../store/layout.ts';
import { ArtifactCache, SCHEME } from './artifact-cache.ts';
import { BundleApplier, clusterBundles } from './bundles.ts';
import { ConfigApplier } from './configs.ts';
import { FeatureApplier } from './features.ts';
import { type Identity, identify } from './identity.ts';
import { Lane, type Round } from './lane.ts';
import { Ledger } from './ledger.ts';
import { Link } from './link.ts';
import type { NodeParts } from './parts.ts';
import { Rollouts } from './rollouts.ts';
import { Singletons } from './singletons.ts';

/** So that a burst of changes costs etcd one report. */
const REPORT_DELAY_MS = 100;
const MAX_PROBLEMS = 50;

/** This container as a node of its group, for as long as a scope is open. */
export class Member implements NodeParts {
  readonly context: BundleContext;
  readonly settings: ClusterSettings;
  readonly identity: Identity;
  readonly ledger: Ledger;
  readonly link: Link;
  readonly signal: AbortSignal;
  readonly artifacts: ArtifactCache;
  /** Why the node does not follow what etcd holds. */
  doubt: string | undefined;
  readonly #scope: Scope;
  readonly #lanes: readonly Lane[];
  readonly #singletons: Singletons;
  readonly #rollouts: Rollouts;
  readonly #survey: Loop;
  #followed: GroupState | undefined;
  #findings: Pick<NodeReport, 'serial' | 'problems' | 'bundles'> = { serial: -1, problems: [], bundles: {} };

  constructor(context: BundleContext, settings: ClusterSettings, scope: Scope) {
    this.context = context;
    this.settings = settings;
    this.signal = scope.signal;
    this.#scope = scope;
    this.identity = identify(settings, context.framework);
    this.ledger = new Ledger(context.dataDir, `${settings.prefix} ${this.identity.group}`);
    this.link = new Link(context, settings, this.identity, {
      onConnect: (state) => this.#singletons.onConnect(state),
      onState: (state) => this.#onState(state),
      onRenewal: () => this.#onRenewal(),
      onLapse: () => void this.#singletons.endAll(),
      report: () => this.#report(),
    });
    this.artifacts = new ArtifactCache(context.dataDir, this.link);
    const bundles = new Lane(new BundleApplier(this), this);
    this.#lanes = [new Lane(new ConfigApplier(this), this), new Lane(new FeatureApplier(this), this), bundles];
    this.#singletons = new Singletons(this, scope);
    this.#rollouts = new Rollouts(this, bundles);
    this.#survey = new Loop(() => this.#takeStock(), this.signal, this.onError);
  }

  /** Does not wait for etcd. */
  async join(): Promise<void> {
    const scope = this.#scope;
    const { repairInterval } = this.settings;
    scope.provide(UrlHandler, this.artifacts, { 'url.handler.protocol': SCHEME });
    scope.on('bundle', this.onChange);
    scope.on('service', ({ type, reference: { key } }) => {
      if (key === Configuration.id) this.onChange();
      if (type === 'registered' && (key === Features.id || key === ConfigAdmin.id)) this.#converge('repair');
    });
    const repairs = repairInterval > 0 ? setInterval(() => this.#repair(), repairInterval) : undefined;
    // It waits for no lane: one may be queued in the kernel behind this very stop.
    scope.add(async () => {
      clearInterval(repairs);
      const haveStopped = await this.#singletons.endAll();
      await this.link.close(haveStopped && this.#singletons.mayReleaseAll());
      await this.ledger.close();
    });
    await this.#singletons.stopUnleased();
    if (this.context.framework.state !== 'starting') void this.link.run();
    else scope.on('framework', ({ type }) => void (type === 'started' && this.link.run()));
  }

  readonly followed = (): GroupState | undefined => this.#followed;

  readonly onChange = (): void => void this.#survey.trigger();

  /** The link says for itself that etcd is away or full, and everything is tried again when it is back. */
  readonly onError = (error: unknown): void => {
    if (!(error instanceof CruetError)) this.context.log.error(messageOf(error), error);
    else if (error.code !== 'ETCD_UNAVAILABLE' && !isFull(error)) this.context.log.error(error.message);
  };

  /** What an admin can do about `doubt`. */
  get doubtAdvice(): string {
    const sync = `cluster:sync ${this.identity.group}`;
    return `This node keeps what it runs, since ${this.doubt}. Run ${sync} --push to put its copy into etcd, or ${sync} --pull to follow etcd as it is.`;
  }

  #onState(state: GroupState): void {
    if (this.signal.aborted) return;
    const known = this.doubt;
    const synced = state.head?.syncs !== this.ledger.copy?.head?.syncs;
    this.doubt = this.ledger.follow(state);
    this.#followed = this.doubt ? undefined : state;
    if (this.doubt && !known) this.context.log.error(this.doubtAdvice);
    this.#singletons.review(state);
    this.#converge(synced ? 'sync' : undefined);
    this.#rollouts.review();
    this.onChange();
  }

  #onRenewal(): void {
    this.#singletons.review();
    this.#rollouts.review();
    this.#rollouts.checkOnOthers();
    this.link.publish().catch(this.onError);
  }

  /** A busy lane sits the round out, or a failure that is slower than the rounds would keep it busy for ever. */
  #repair(): void {
    const idle = this.#lanes.filter((lane) => !lane.isBusy);
    this.#converge('repair', idle);
    this.#removeEmptyGroups().catch(this.onError);
  }

  /** A group whose last node was killed has nobody to remove it, so the first node of every other group does. */
  async #removeEmptyGroups(): Promise<void> {
    const { store } = this.link;
    const { group, node } = this.identity;
    if (store && (await store.firstNode(group, '')) === node) await store.groups();
  }

  /** A `round` takes in what has been tried before. Without etcd the node is left as it is. */
  #converge(round: Round | undefined, lanes = this.#lanes): void {
    if (!this.link.store) return;
    for (const lane of lanes) {
      if (round) lane.beginRound(round);
      void lane.converge().then(() => this.#singletons.review());
    }
  }

  async #takeStock(): Promise<void> {
    await pause(REPORT_DELAY_MS, this.signal);
    if (this.signal.aborted) return;
    const state = this.#followed;
    const serial = Math.min(...this.#lanes.map((lane) => lane.serialIn(state)));
    const found = state?.head ? await Promise.all(this.#lanes.map((lane) => lane.problems(state))) : [];
    const problems = new Map([...found.flat(), ...this.#singletons.problems()].map((each) => [each.item, each]));
    const bundles = [...clusterBundles(this.context.framework)].map(([name, { version, state }]) => [
      name,
      { version, state },
    ]);
    this.#findings = {
      serial,
      problems: [...problems.values()].slice(0, MAX_PROBLEMS),
      bundles: Object.fromEntries(bundles),
    };
    if (this.signal.aborted) return;
    await this.ledger.save().catch(this.onError);
    await this.link.publish();
    if (state?.head) await this.artifacts.prune(() => this.ledger.copy?.hashes() ?? new Set());
  }

  #report(): NodeReport {
    const { host, instance } = this.identity;
    const holding = this.doubt && { doubt: this.doubt, epoch: this.ledger.copy?.head?.epoch };
    return { host, instance, version: this.context.framework.version, ...holding, ...this.#findings };
  }
}
