import type { Impact, Manifest } from '../contracts/bundle.ts';
import type { Parts } from '../parts.ts';
import type { ServiceEntry } from '../services/registry.ts';
import { isWithin } from '../services/scope.ts';
import type { Provision } from '../services/scope-host.ts';
import { UseBlock } from '../services/use-block.ts';
import type { BundleRecord } from './record.ts';
import { inRange } from './resolver.ts';

type Needed = Pick<Parts, 'resolver' | 'registry' | 'table'>;

/** What would happen to others if the bundle stopped, or, given `next`, came back with that manifest. */
export function impactOf(record: BundleRecord, next: Manifest | undefined, parts: Needed): Impact[] {
  if (!record.run) return [];
  const impacts: Impact[] = [];
  /** Each bundle that stops, and whether it is for good. */
  const stopping = new Map([[record, next === undefined]]);
  for (const [provider, gone] of stopping) {
    for (const dependent of parts.resolver.dependentsOf(provider)) {
      const requirement = parts.resolver.requirementsOf(dependent.manifest).find((each) => each.provider === provider);
      if (!dependent.run || !requirement || stopping.has(dependent)) continue;
      const outgrown = provider === record && next !== undefined && !inRange(next.version, requirement.range);
      const reason = `requires ${requirement.name} ${requirement.range}${outgrown ? `, which ${next.version} is not` : ''}`;
      stopping.set(dependent, gone || outgrown);
      impacts.push({ bundle: dependent.view, effect: gone || outgrown ? 'stop' : 'restart', reason });
    }
  }
  return [...impacts, ...serviceImpacts(stopping, parts)];
}

function serviceImpacts(stopping: ReadonlyMap<BundleRecord, boolean>, { registry, table }: Needed): Impact[] {
  const impacts = new Map<string, Impact>();
  /** Each service that is withdrawn, and whether it is for good. */
  const withdrawn = new Map<ServiceEntry, boolean>();
  for (const [record, gone] of stopping) for (const { entry } of provisionsOf(record)) withdrawn.set(entry, gone);

  for (const [entry, gone] of withdrawn) {
    for (const holder of registry.holdersOf(entry)) {
      const user = table.get(holder.bundle.id);
      // A tracker goes on with the other services, as a shell does with one command fewer.
      if (!(holder instanceof UseBlock) || !user || stopping.has(user)) continue;
      const waits =
        gone &&
        holder.wanted.some(
          ({ need, query }) => need.cardinality === 'one' && registry.find(query).every((each) => withdrawn.get(each)),
        );
      const reason = `uses the service ${entry.key} of ${entry.bundle.name}`;
      impacts.set(`${user.id} ${waits} ${reason}`, { bundle: user.view, effect: waits ? 'wait' : 'rebind', reason });
      for (const { entry: provided, scope } of provisionsOf(user)) {
        if (holder.scope && isWithin(scope, holder.scope))
          withdrawn.set(provided, waits || withdrawn.get(provided) === true);
      }
    }
  }
  return [...impacts.values()];
}

function provisionsOf(record: BundleRecord): Provision[] {
  return record.run?.provided.newestFirst().reverse() ?? [];
}
