import { messageOf } from 'cruet';
import { maskText } from '../../../lib/text/redaction.ts';
import { Loop } from '../loop.ts';
import type { GroupState } from '../store/group-state.ts';
import type { Problem } from '../store/layout.ts';
import type { NodeParts } from './parts.ts';

const MAX_DETAIL_LENGTH = 1000;

/** Brings one kind of thing on this node in line with the group. */
export interface Applier<Target> {
  readonly kind: 'config' | 'bundle' | 'feature';
  /** What the node should have, by name. */
  targets(state: GroupState): Map<string, Target>;
  /** The names of what the cluster has put here. */
  owned(): Iterable<string>;
  /** Without a target, takes back what the cluster put here. Safe to repeat. */
  apply(name: string, target: Target | undefined): Promise<void>;
  /** How the node differs from the target, if it does. It quotes no value. */
  compare(name: string, target: Target | undefined): Promise<Omit<Problem, 'item'> | undefined>;
  /** True if the target has failed here before, and another try would stop what runs in its place. */
  wouldInterrupt?(name: string, target: Target, hasFailed: boolean): boolean;
}

/** Both undo drift and retry failures. Only a `sync`, which an admin has asked for, stops what runs to do so. */
export type Round = 'repair' | 'sync';

/** The last try at an item that came to an end. */
interface Attempt {
  readonly fingerprint: string;
  /** The lane's round when it began. */
  readonly round: number;
  readonly failure?: string;
}

/** Applies each item once for each write to it. Lanes run side by side, so a slow bundle delays no setting. */
export class Lane<Target = unknown> {
  readonly #applier: Applier<Target>;
  readonly #parts: NodeParts;
  readonly #loop: Loop;
  readonly #attempts = new Map<string, Attempt>();
  #round = 0;
  #lastSync = 0;
  #applying: string | undefined;
  /** The last state of which everything has been tried. */
  #reached: GroupState | undefined;

  constructor(applier: Applier<Target>, parts: NodeParts) {
    this.#applier = applier;
    this.#parts = parts;
    this.#loop = new Loop(() => this.#pass(), parts.signal, parts.onError);
  }

  get isBusy(): boolean {
    return this.#loop.isRunning;
  }

  converge(): Promise<void> {
    return this.#loop.trigger();
  }

  /** Has the next pass undo drift and retry failures. */
  beginRound(kind: Round): void {
    this.#round++;
    if (kind === 'sync') this.#lastSync = this.#round;
  }

  /** The write up to which everything has been tried, or -1. Writes in another history of the group do not count. */
  serialIn(state: GroupState | undefined): number {
    const reached = this.#reached;
    return state && reached && reached.head?.epoch === state.head?.epoch ? reached.serial : -1;
  }

  failureOf(name: string): string | undefined {
    return this.#attempts.get(name)?.failure;
  }

  async problems(state: GroupState): Promise<Problem[]> {
    const problems: Problem[] = [];
    for (const [name, target] of this.#items(state)) {
      const attempt = this.#attempts.get(name);
      if (attempt?.fingerprint !== this.#fingerprintOf(state, name)) continue;
      const failed = attempt.failure === undefined ? undefined : failure(attempt.failure);
      // Halfway through a retry an item may look well, so its failure stands until the retry has ended.
      const standing = this.#applying === name ? failed : undefined;
      const difference = standing ?? (await this.#applier.compare(name, target).catch(failure));
      if (difference) problems.push({ item: `${this.#applier.kind} ${name}`, ...(failed ?? difference) });
    }
    return problems;
  }

  async #pass(): Promise<void> {
    const state = this.#parts.followed();
    if (!state) return;
    // A group that was never written to, as after a slip in its name, is no order to remove anything.
    const items = new Map(state.head ? this.#items(state) : []);
    for (const name of this.#attempts.keys()) if (!items.has(name)) this.#attempts.delete(name);
    let isWhole = true;
    for (const [name, target] of items) {
      if (this.#parts.signal.aborted) return;
      const due = { fingerprint: this.#fingerprintOf(state, name), round: this.#round };
      const last = this.#attempts.get(name);
      if (last?.fingerprint === due.fingerprint && !this.#isDueAgain(name, target, last)) continue;
      if (!(await this.#try(name, target, due))) isWhole = false;
    }
    if (isWhole) this.#reached = state;
    this.#parts.onChange();
  }

  #isDueAgain(name: string, target: Target | undefined, last: Attempt): boolean {
    if (last.round === this.#round) return false;
    if (last.round < this.#lastSync || target === undefined) return true;
    return !this.#applier.wouldInterrupt?.(name, target, last.failure !== undefined);
  }

  /** False if it failed while etcd was lost. That says nothing of the item, which is due again when etcd is back. */
  async #try(name: string, target: Target | undefined, attempt: Attempt): Promise<boolean> {
    const { context, signal, link } = this.#parts;
    const { store } = link;
    this.#applying = name;
    try {
      await this.#applier.apply(name, target);
      this.#attempts.set(name, attempt);
    } catch (error) {
      if (signal.aborted) return false;
      const { detail } = failure(error);
      if (detail !== this.failureOf(name)) {
        context.log.error(`Cannot follow the group in ${this.#applier.kind} ${name}: ${detail}`);
      }
      if (!store || store !== link.store) return false;
      this.#attempts.set(name, { ...attempt, failure: detail });
    } finally {
      this.#applying = undefined;
    }
    return true;
  }

  /** Any write to an entry counts, so that repeating a command undoes the drift in what it names. */
  #fingerprintOf(state: GroupState, name: string): string {
    return `${state.head?.epoch} ${state.revisionOf(`${this.#applier.kind}/${name}`)}`;
  }

  /** Removals come first, since they may free a name or a port. */
  #items(state: GroupState): [string, Target | undefined][] {
    const targets = this.#applier.targets(state);
    const unwanted = [...this.#applier.owned()].filter((name) => !targets.has(name));
    return [...unwanted.map((name): [string, undefined] => [name, undefined]), ...targets];
  }
}

export function drift(detail: string): Omit<Problem, 'item'> {
  return { type: 'drift', detail };
}

export function failure(cause: unknown): Omit<Problem, 'item'> {
  return { type: 'failure', detail: maskText(messageOf(cause)).slice(0, MAX_DETAIL_LENGTH).replaceAll('\n', ' ') };
}
