import type { Bundle } from 'cruet';
import type { Report, Table } from 'cruet/shell';
import { report } from '../../../lib/console/reports.ts';
import { tryEach } from './attempts.ts';

export const simulate = {
  type: 'boolean',
  readOnly: true,
  description: 'Change nothing; say what else would stop, and why',
} as const;

export async function simulation(
  bundles: readonly Bundle[],
  operation: 'stop' | 'update' | 'uninstall',
  signal: AbortSignal,
  location?: string,
): Promise<Table | Report> {
  const rows: Record<string, unknown>[] = [];
  await tryEach(bundles, signal, async (target) => {
    for (const { bundle, effect, reason } of await target.simulate(operation, location, { signal })) {
      const known = bundles.some(({ id }) => id === bundle.id);
      if (!known) rows.push({ id: bundle.id, name: bundle.name, effect, reason, target: target.id });
    }
  });
  if (rows.length === 0) return report(['Nothing was changed. No other bundle would be affected.'], rows);
  return {
    heading: 'Nothing was changed. These bundles would be affected.',
    columns: [
      { key: 'id', title: 'ID', align: 'right' },
      { key: 'name', title: 'Name' },
      { key: 'effect', title: 'Effect' },
      { key: 'reason', title: 'Reason' },
    ],
    rows,
  };
}
