import { messageOf } from 'cruet';
import { maskUrls } from '../../../lib/text/redaction.ts';
import type { GroupState } from '../store/group-state.ts';
import type { Problem } from '../store/layout.ts';
import { Loop } from './loop.ts';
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
}

/** Applies each item once for each write to it. Lanes run side by side, so a slow bundle delays no setting. */
export class Lane<Target = unknown> {
  /** The write up to which everything has been tried. */
  serial = -1;
  readonly #applier: Applier<Target>;
  readonly #parts: NodeParts;
  readonly #loop: Loop;
  readonly #tried = new Map<string, string>();
  readonly #failures = new Map<string, string>();

  constructor(applier: Applier<Target>, parts: NodeParts) {
    this.#applier = applier;
    this.#parts = parts;
    this.#loop = new Loop(() => this.#pass(), parts.signal, parts.onError);
  }

  converge(): Promise<void> {
    return this.#loop.trigger();
  }

  /** Has the next pass undo drift and retry failures. */
  forget(): void {
    this.#tried.clear();
  }

  failureOf(name: string): string | undefined {
    return this.#failures.get(name);
  }

  async problems(state: GroupState): Promise<Problem[]> {
    const problems: Problem[] = [];
    for (const [name, target] of this.#items(state)) {
      if (this.#tried.get(name) !== this.#fingerprintOf(state, name)) continue;
      const difference = await this.#applier.compare(name, target).catch(failure);
      if (!difference) continue;
      const cause = this.#failures.get(name);
      problems.push({ item: `${this.#applier.kind} ${name}`, ...(cause ? failure(cause) : difference) });
    }
    return problems;
  }

  async #pass(): Promise<void> {
    const state = this.#parts.followed();
    if (!state) return;
    // A group that was never written to, as after a slip in its name, is no order to remove anything.
    const items = new Map(state.head ? this.#items(state) : []);
    for (const name of this.#tried.keys()) if (!items.has(name)) this.#tried.delete(name);
    for (const [name, target] of items) {
      const fingerprint = this.#fingerprintOf(state, name);
      if (this.#parts.signal.aborted) return;
      if (this.#tried.get(name) !== fingerprint) await this.#apply(name, target, fingerprint);
    }
    this.serial = state.serial;
    this.#parts.onChange();
  }

  async #apply(name: string, target: Target | undefined, fingerprint: string): Promise<void> {
    const { context, signal, link } = this.#parts;
    const known = this.#failures.get(name);
    this.#tried.delete(name);
    this.#failures.delete(name);
    try {
      await this.#applier.apply(name, target);
    } catch (error) {
      if (signal.aborted) return;
      const { detail } = failure(error);
      this.#failures.set(name, detail);
      if (detail !== known) context.log.error(`Cannot follow the group in ${this.#applier.kind} ${name}: ${detail}`);
      if (!link.store) return;
    }
    this.#tried.set(name, fingerprint);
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
  return { type: 'failure', detail: maskUrls(messageOf(cause)).slice(0, MAX_DETAIL_LENGTH).replaceAll('\n', ' ') };
}
