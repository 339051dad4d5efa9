import type { BundleState } from '../contracts/bundle.ts';
import type { Parts } from '../parts.ts';
import type { Wanted } from '../services/use-block.ts';
import type { BundleRecord } from './record.ts';

type Needed = Pick<Parts, 'resolver' | 'reconciler' | 'status' | 'secrets'>;

export function stateOf(record: BundleRecord, { resolver, reconciler }: Needed): BundleState {
  const { run } = record;
  if (record.uninstalled) return 'Uninstalled';
  if (run) {
    if (run.phase !== 'running') return run.phase === 'starting' ? 'Starting' : 'Stopping';
    if (run.failures.length > 0) return 'Failure';
    return [...run.blocks].some((block) => block.unmet().length > 0) ? 'Waiting' : 'Active';
  }
  if (record.fault !== undefined) return 'Failure';
  if (!resolver.isResolved(record)) return 'Installed';
  const waits = record.restartTimer || (reconciler.isDue(record) && resolver.idleProvidersOf(record).length > 0);
  return waits ? 'Waiting' : 'Resolved';
}

export function diagnose(record: BundleRecord, parts: Needed): string[] {
  const { run, latest } = record;
  const causes = run
    ? [
        ...run.failures,
        ...run.refusals.map(({ cause }) => cause),
        ...[...run.trackers].flatMap((tracker) => [...tracker.failures.values()]),
        ...[...run.blocks].flatMap((block) => block.unmet().map(describeUnmet)),
      ]
    : whyNotRunning(record, parts);
  if (record.notice) causes.push(record.notice);
  if (latest !== record.revision && latest.status === 'failed') {
    causes.push(
      `Revision ${latest.number} failed, so revision ${record.revision.number} is in place: ${latest.failure}`,
    );
  }
  return [...new Set(causes)].map((cause) => parts.secrets.mask(cause));
}

function whyNotRunning(record: BundleRecord, { resolver, reconciler, status }: Needed): string[] {
  if (record.fault !== undefined) return [record.fault];
  const problems = resolver.problemsOf(record);
  if (problems.length > 0 || !record.wanted) return problems;
  if (!reconciler.isDue(record)) {
    return [`Its start level, ${record.startLevel}, is above the container's, ${status.startLevel}.`];
  }
  return resolver.idleProvidersOf(record).map((provider) => {
    const next = provider.wanted ? `See bundle:diag ${provider.id}` : `Run bundle:start ${provider.id}`;
    return `It requires ${provider.label}, which is not running. ${next}.`;
  });
}

function describeUnmet({ name, need }: Wanted): string {
  const service = need.ldapFilter ? `${need.id} ${need.ldapFilter}` : need.id;
  const next = need.request
    ? 'Its provider is stopped, or the log says what it lacks'
    : 'Start a bundle that provides it';
  return `It waits for the service ${service}, needed as "${name}". ${next}.`;
}
