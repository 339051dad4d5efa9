import { Loop, pause } from '../loop.ts';
import { Artifacts } from '../store/artifacts.ts';
import type { BundleEntry, Rollout } from '../store/layout.ts';
import type { Store } from '../store/store.ts';
import { type BundleTarget, clusterBundles, isAt } from './bundles.ts';
import { awaitHealth, failingChecks } from './health-gate.ts';
import { failure, type Lane } from './lane.ts';
import type { NodeParts } from './parts.ts';

/** On top of a node's time to become healthy: for the download, the old revision's stop and the new one's start. */
const UPDATE_ALLOWANCE_MS = 120_000;
const POLL_MS = 10;

type Step = (entry: BundleEntry, rollout: Rollout) => Promise<BundleEntry> | BundleEntry;

/**
 * No node leads a rollout. The one whose turn it is updates itself, then passes the record on or undoes it. The others
 * watch that node, and step in if it goes.
 */
export class Rollouts {
  readonly #parts: NodeParts;
  readonly #lane: Lane<BundleTarget>;
  readonly #turns: Loop;
  readonly #watch: Loop;
  /** When this node first saw each present step, by bundle. */
  readonly #since = new Map<string, { step: Rollout; time: number }>();

  constructor(parts: NodeParts, lane: Lane<BundleTarget>) {
    this.#parts = parts;
    this.#lane = lane;
    this.#turns = new Loop(() => this.#takeTurns(), parts.signal, parts.onError);
    this.#watch = new Loop(() => this.#watchOthers(), parts.signal, parts.onError);
  }

  review(): void {
    void this.#turns.trigger();
  }

  checkOnOthers(): void {
    void this.#watch.trigger();
  }

  #underWay(): [string, Rollout][] {
    const entries = this.#parts.followed()?.all('bundle') ?? [];
    return entries.flatMap(([name, { rollout }]): [string, Rollout][] => (rollout ? [[name, rollout]] : []));
  }

  async #takeTurns(): Promise<void> {
    const { link, identity } = this.#parts;
    for (const [name, rollout] of this.#underWay()) {
      if (rollout.node !== identity.node || !link.store) continue;
      const cause = await this.#update(link.store, name, rollout);
      const store = await link.connected();
      const begun = { ...rollout, begun: true };
      await this.#step(store, name, begun, cause ? undo(cause) : this.#passOn(store));
    }
  }

  /** Gives the cause if the new revision does not do here. */
  async #update(store: Store, name: string, rollout: Rollout): Promise<string | undefined> {
    const { context, identity, followed, signal } = this.#parts;
    const find = () => clusterBundles(context.framework).get(name);
    const excused = await failingChecks(this.#parts, find());
    let crash: string | undefined;
    const listening = context.on('bundle', ({ type, bundle }) => {
      if (type !== 'crashed' || bundle.symbolicName !== name || !isAt(bundle, rollout.to)) return;
      crash = ['it crashed.', ...bundle.diagnose()].join(' ');
    });
    try {
      const begin: Step = (entry) => ({ ...entry, rollout: { ...rollout, begun: true } });
      if (!rollout.begun) await this.#step(store, name, rollout, begin);
      await this.#lane.converge();
      signal.throwIfAborted();
      store.etcd.signal.throwIfAborted();
      const bundle = find();
      if (!bundle || !isAt(bundle, rollout.to)) return this.#lane.failureOf(name) ?? 'it was not updated';
      const mustRun = (): boolean => {
        const { started, singleton } = followed()?.get('bundle', name) ?? {};
        return started === true && (!singleton || followed()?.get('holder', name)?.node === identity.node);
      };
      return (
        this.#lane.failureOf(name) ?? (await awaitHealth(this.#parts, bundle, { mustRun, excused, crash: () => crash }))
      );
    } finally {
      await listening.close();
    }
  }

  async #watchOthers(): Promise<void> {
    const { link, identity, settings } = this.#parts;
    const underWay = new Map(this.#underWay());
    for (const name of this.#since.keys()) if (!underWay.has(name)) this.#since.delete(name);
    for (const [name, rollout] of underWay) {
      const { store } = link;
      if (!store || rollout.node === identity.node) continue;
      const known = this.#since.get(name);
      const since = known && isSameStep(known.step, rollout) ? known.time : performance.now();
      this.#since.set(name, { step: rollout, time: since });
      const limitMs = settings.healthTimeout + settings.settleTime + UPDATE_ALLOWANCE_MS;
      if ((await store.firstNode(identity.group, rollout.node)) !== rollout.node) {
        // If it had begun, the new revision may be what killed it.
        await this.#step(
          store,
          name,
          rollout,
          rollout.begun ? undo('the node left during its turn') : this.#passOn(store),
        );
      } else if (performance.now() - since > limitMs) {
        await this.#step(store, name, rollout, undo(`the node did not finish its turn in ${limitMs / 1000} seconds`));
      }
    }
  }

  #passOn(store: Store): Step {
    return async (entry, rollout) => {
      const { id, node, to } = rollout;
      const next = await store.firstNode(this.#parts.identity.group, `${node}\0`);
      if (next !== undefined) return { ...entry, rollout: { ...rollout, node: next, begun: false } };
      return { ...entry, release: to, rollout: undefined, outcome: { id, node } };
    };
  }

  /** Resolves when this node has seen the result. Does nothing if another node has moved the rollout on from `from`. */
  async #step(store: Store, name: string, from: Rollout, step: Step): Promise<void> {
    const { identity, context } = this.#parts;
    let next: BundleEntry | undefined;
    await store.change(identity.group, async (state) => {
      const entry = state.get('bundle', name);
      next = entry && isSameStep(entry.rollout, from) ? await step(entry, from) : undefined;
      // Only the end counts as a change, or every node would report on every other's turn.
      const head = next?.rollout && { serial: state.serial };
      return next && { edits: [{ kind: 'bundle', name, value: next }], head };
    });
    if (next && !next.rollout) {
      const cause = next.outcome?.failure;
      if (cause) context.log.warn(`The rollout of ${name} is undone, since it failed on ${from.node}: ${cause}`);
      else context.log.info(`The rollout of ${name} ${from.to.version} is complete`);
      await new Artifacts(store, identity.group).collect();
    }
    while (isSameStep(this.#parts.followed()?.get('bundle', name)?.rollout, from)) {
      store.etcd.signal.throwIfAborted();
      await pause(POLL_MS, store.etcd.signal);
    }
  }
}

function isSameStep(first: Rollout | undefined, second: Rollout): boolean {
  return first?.id === second.id && first.node === second.node && first.begun === second.begun;
}

function undo(cause: string): Step {
  return (entry, { id, node }) => ({
    ...entry,
    rollout: undefined,
    outcome: { id, node, failure: failure(cause).detail },
  });
}
