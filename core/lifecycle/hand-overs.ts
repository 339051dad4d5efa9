import type { Owner } from '../resources/owner.ts';

/** What a stopped run leaves. */
export interface Legacy {
  /** Each value, with what releases it. */
  readonly values: ReadonlyMap<string, { readonly value: unknown; release(): unknown }>;
  /** The holder of the resources that go with the values, if any do. */
  readonly resources?: { readonly owner: Owner; release(): Promise<void> };
}

/** Keeps a bundle's legacy between two of its runs. */
export class HandOvers {
  #legacy: Legacy | undefined;

  get isEmpty(): boolean {
    return this.#legacy === undefined;
  }

  has(name: string): boolean {
    return this.#legacy?.values.has(name) ?? false;
  }

  get(name: string): unknown {
    return this.#legacy?.values.get(name)?.value;
  }

  keep(legacy: Legacy): void {
    this.#legacy = legacy;
  }

  /** Gives the heir what it claimed, and releases the rest. Without an heir, releases everything. */
  async settle(heir?: { owner: Owner; claimed: ReadonlySet<string> }): Promise<void> {
    const legacy = this.#legacy;
    if (!legacy) return;
    this.#legacy = undefined;
    const unclaimed = [...legacy.values].filter(([name]) => !heir?.claimed.has(name));
    for (const [, { release }] of unclaimed.reverse()) await release();
    if (heir && unclaimed.length < legacy.values.size) legacy.resources?.owner.bequeath(heir.owner);
    else await legacy.resources?.release();
  }
}
