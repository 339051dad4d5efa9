import type { Bundle } from 'cruet';
import { Health } from 'cruet/management';
import { isRunning } from '../../../lib/console/guard.ts';
import { pause } from '../loop.ts';
import type { NodeParts } from './parts.ts';

const POLL_MS = 200;

/** The names of the checks that fail on this node now, but for those of `bundle`. An update is not blamed for them. */
export async function failingChecks({ context }: NodeParts, bundle: Bundle | undefined): Promise<string[]> {
  const { checks = [] } = (await context.get(Health)?.check()) ?? {};
  return checks.filter((check) => !check.healthy && check.bundle.id !== bundle?.id).map(({ name }) => name);
}

/**
 * Waits until the node has been healthy for `settleTime` on end, and gives the cause if it does not come to that.
 * A bundle that need not run here passes at once.
 */
export async function awaitHealth(
  { context, settings, signal }: NodeParts,
  bundle: Bundle,
  { mustRun, excused, crash }: { mustRun(): boolean; excused: readonly string[]; crash(): string | undefined },
): Promise<string | undefined> {
  const trouble = async (): Promise<string | undefined> => {
    if (bundle.state !== 'Active') return [`it is in the state ${bundle.state}.`, ...bundle.diagnose()].join(' ');
    const { checks = [] } = (await context.get(Health)?.check()) ?? {};
    const failed = checks
      // The cluster's own check is about etcd, whose troubles are not the update's.
      .filter((each) => each.bundle.id !== context.bundle.id)
      .find((each) => !each.healthy && (each.bundle.id === bundle.id || !excused.includes(each.name)));
    return failed && `the health check ${failed.name} fails${failed.message ? ` (${failed.message})` : ''}`;
  };
  const giveUpAt = performance.now() + settings.healthTimeout;
  let healthySince: number | undefined;
  for (;;) {
    signal.throwIfAborted();
    const cause = await trouble();
    if (crash()) return crash();
    if (!mustRun() && !isRunning(bundle)) return undefined;
    const now = performance.now();
    healthySince = cause ? undefined : (healthySince ?? now);
    if (healthySince !== undefined && now - healthySince >= settings.settleTime) return undefined;
    if (cause && now >= giveUpAt) return cause;
    await pause(POLL_MS, signal);
  }
}
