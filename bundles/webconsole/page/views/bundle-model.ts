import type { BundleState } from 'cruet';
import { list } from '../client.ts';
import type { Rights } from '../session.ts';

/** A row of `bundle:info`, with what `bundle:diag` says of it. */
export interface BundleRow {
  readonly id: number;
  readonly name: string;
  readonly description?: string;
  readonly symbolicName: string;
  readonly version: string;
  readonly state: BundleState;
  readonly level: number;
  readonly system: boolean;
  readonly updateLocation: string;
  readonly causes: readonly string[];
}

export async function readBundles(rights: Rights): Promise<BundleRow[]> {
  const [bundles, troubled] = await Promise.all([
    list<Omit<BundleRow, 'causes'>[]>('bundle:info'),
    rights.may('bundle:diag') ? list<Pick<BundleRow, 'id' | 'causes'>[]>('bundle:diag') : [],
  ]);
  const causes = new Map(troubled.map((bundle) => [bundle.id, bundle.causes]));
  return bundles.map((bundle) => ({ ...bundle, causes: causes.get(bundle.id) ?? [] }));
}

export function toneOf(state: BundleState): string {
  if (state === 'Active') return 'good';
  if (state === 'Failure') return 'bad';
  return state === 'Installed' || state === 'Resolved' ? 'idle' : 'warn';
}

/** Its `use` blocks may be at work in any of these states, so it can be stopped. */
export function isStarted({ state }: BundleRow): boolean {
  return state === 'Active' || state === 'Starting' || state === 'Waiting';
}
