import { type Bundle, CruetError, type Framework } from 'cruet';
import { bundleNamed } from './bundles.ts';
import { digestOf } from './digest.ts';
import type { Etc } from './etc.ts';
import type { Journal } from './journal.ts';
import type { Plan } from './plan/plan.ts';

interface Tools {
  readonly framework: Framework;
  readonly journal: Journal;
  readonly etc: Etc;
  readonly signal: AbortSignal;
}

/** Takes the steps that can be undone. Settings come first, so that a bundle never starts without them. */
export async function applyPlan(plan: Plan, { framework, journal, etc, signal }: Tools): Promise<void> {
  const record: Journal['record'] = (undo) => {
    signal.throwIfAborted();
    return journal.record(undo);
  };
  for (const { name, content, before } of plan.files) {
    await record({ type: 'restore-file', name, digest: digestOf(content), base64: before?.toString('base64') });
    await etc.writeFile(name, content);
  }
  for (const { pid, created, edits } of plan.configs) {
    await record({ type: 'restore-config', pid, created, edits });
    await etc.update(pid, Object.fromEntries(edits.map(({ key, after }) => [key, after])));
  }
  // What is to go stops first: its successor may need its port.
  for (const bundle of [...plan.stops, ...plan.removals].filter(({ autostart }) => autostart)) {
    await record({ type: 'start', ...whereIs(bundle) });
    await bundle.stop();
  }
  for (const { staged, entry, existing } of plan.loads) {
    if (existing) {
      const revision = existing.revisions().find(({ current }) => current)?.number ?? 1;
      await record({ type: 'rollback', ...whereIs(existing), revision });
      await staged.update(existing, { follow: true });
      if (entry.startLevel !== undefined && entry.startLevel !== existing.startLevel) {
        await record({ type: 'start-level', ...whereIs(existing), level: existing.startLevel });
        await existing.setStartLevel(entry.startLevel);
      }
      continue;
    }
    const { symbolicName } = staged.manifest;
    await record({ type: 'uninstall', symbolicName, location: entry.location });
    if (bundleNamed(framework, symbolicName)) {
      await journal.dropLast();
      throw new CruetError('NAME_TAKEN', `${symbolicName} was installed by someone else meanwhile. Try again.`);
    }
    const { id, name, symbolicName: found } = await staged.install({ startLevel: entry.startLevel });
    if (found !== symbolicName) {
      throw new CruetError(
        'LOCATION_TAKEN',
        `${entry.location} now holds ${symbolicName}, but ${name} was installed from there. Run bundle:uninstall ${id}.`,
      );
    }
  }
  const starting = plan.starts.flatMap(({ symbolicName }) => bundleNamed(framework, symbolicName) ?? []);
  for (const bundle of inStartOrder(starting)) {
    if (!bundle.autostart) await record({ type: 'stop', ...whereIs(bundle) });
    await bundle.start();
  }
  // A start may fail later than it returns, as when a service that it waited for arrives.
  const updated = plan.loads.flatMap(({ existing }) => (existing?.autostart ? existing : []));
  const failed = [...starting, ...updated].find(hasFailed);
  if (failed) throw new CruetError('START_FAILED', `Cannot start ${failed.name}: ${failed.diagnose().join('\n')}`);
  signal.throwIfAborted();
}

export function hasFailed({ state, autostart }: Bundle): boolean {
  return state === 'Failure' || (autostart && state === 'Installed');
}

export function whereIs({ symbolicName, location }: Bundle): { symbolicName: string; location: string } {
  return { symbolicName, location };
}

/** By start level, as at boot, except that a bundle waits for those it requires. Those come first in `bundles`. */
function inStartOrder(bundles: readonly Bundle[]): Bundle[] {
  const levels = new Map<Bundle | undefined, number>();
  for (const bundle of bundles) {
    levels.set(
      bundle,
      Math.max(bundle.startLevel, ...bundle.requirements().map(({ provider }) => levels.get(provider) ?? 0)),
    );
  }
  return bundles.toSorted((a, b) => (levels.get(a) ?? 0) - (levels.get(b) ?? 0));
}
