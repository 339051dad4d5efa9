import type { Owner } from '../resources/owner.ts';

/** What a stopped run leaves. */
export interface HandOver {
  /** Each value, with what releases it. */
  readonly values: ReadonlyMap<string, { readonly value: unknown; release(): unknown }>;
  /** The holder of the resources that go with the values, if any do. */
  readonly resources?: { readonly owner: Owner; release(): Promise<void> };
}

/** Keeps what a bundle hands over between two of its runs. */
export class HandOvers {
  #handOver: HandOver | undefined;

  get isEmpty(): boolean {
    return this.#handOver === undefined;
  }

  has(name: string): boolean {
    return this.#handOver?.values.has(name) ?? false;
  }

  get(name: string): unknown {
    return this.#handOver?.values.get(name)?.value;
  }

  keep(handOver: HandOver): void {
    this.#handOver = handOver;
  }

  /** Gives the successor what it claimed, and releases the rest. Without a successor, releases everything. */
  async settle(successor?: { owner: Owner; claimed: ReadonlySet<string> }): Promise<void> {
    const handOver = this.#handOver;
    if (!handOver) return;
    this.#handOver = undefined;
    const unclaimed = [...handOver.values].filter(([name]) => !successor?.claimed.has(name));
    for (const [, { release }] of unclaimed.reverse()) await release();
    if (successor && unclaimed.length < handOver.values.size)
      handOver.resources?.owner.transferResourcesTo(successor.owner);
    else await handOver.resources?.release();
  }
}
