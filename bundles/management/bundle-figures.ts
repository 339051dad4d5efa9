import type { BundleContext, BundleEvent } from 'cruet';

export const COUNTED = ['restarts', 'updates', 'rollbacks', 'crashes', 'failures'] as const;

interface Figures extends Record<(typeof COUNTED)[number], number> {
  /** Milliseconds since the epoch. */
  startedAt?: number;
  startingAt?: number;
  startMs?: number;
}

/** By bundle id. Plain data, handed from one run of this bundle to the next. */
export type BundleFigures = Map<number, Figures>;

export function countBundleEvents(context: BundleContext, all: BundleFigures): void {
  const count = ({ type, bundle }: Pick<BundleEvent, 'type' | 'bundle'>): void => {
    const figures = all.get(bundle.id) ?? { restarts: 0, updates: 0, rollbacks: 0, crashes: 0, failures: 0 };
    all.set(bundle.id, figures);
    if (type === 'starting') figures.startingAt = performance.now();
    else if (type === 'started') {
      if (figures.startedAt !== undefined) figures.restarts++;
      figures.startedAt = Date.now();
      figures.startMs = performance.now() - (figures.startingAt ?? performance.now());
    } else if (type === 'updated') figures[bundle.revisions().at(-1)?.current ? 'updates' : 'rollbacks']++;
    else if (type === 'rolled-back') figures.rollbacks++;
    else if (type === 'crashed') figures.crashes++;
    else if (type === 'failed') figures.failures++;
    else if (type === 'uninstalled') all.delete(bundle.id);
  };
  // The bundles that started before this one: their time is not known, but their next start is a restart.
  for (const bundle of context.framework.bundles()) {
    if (bundle.state === 'Active' && !all.has(bundle.id)) {
      count({ type: 'started', bundle });
      delete all.get(bundle.id)?.startMs;
    }
  }
  count({ type: 'starting', bundle: context.bundle });
  context.on('bundle', count);
}
