import { type Bundle, CruetError, type Framework, type Revision } from 'cruet';
import { isRunning } from '../../../lib/console/guard.ts';
import type { GroupState } from '../store/group-state.ts';
import type { Release } from '../store/layout.ts';
import { SCHEME, urlOf } from './artifact-cache.ts';
import { type Applier, drift, failure } from './lane.ts';
import type { NodeParts } from './parts.ts';

export interface BundleTarget {
  readonly release: Release;
  /** Left out for a singleton, which its lease starts and stops. */
  readonly started?: boolean;
  readonly startLevel?: number;
}

/** The bundles that the cluster has put on this node, by symbolic name. */
export function clusterBundles(framework: Framework): Map<string, Bundle> {
  const owned = framework.bundles().filter(({ location }) => location.startsWith(`${SCHEME}:`));
  return new Map(owned.map((bundle) => [bundle.symbolicName, bundle]));
}

export function isAt(bundle: Bundle, release: Release): boolean {
  return bundle.revisions().some((revision) => revision.current && isOf(revision, release));
}

function isOf({ source, version }: Revision, release: Release): boolean {
  return version === release.version && source.startsWith(`${SCHEME}:`) && source.includes(`/${release.hash}/`);
}

export class BundleApplier implements Applier<BundleTarget> {
  readonly kind = 'bundle';
  readonly #parts: NodeParts;
  readonly #framework: Framework;

  constructor(parts: NodeParts) {
    this.#parts = parts;
    this.#framework = parts.context.framework;
  }

  targets(state: GroupState): Map<string, BundleTarget> {
    // In the order they were last changed, so that a node that catches up updates what is required first.
    const inOrder = state
      .all('bundle')
      .sort(([a], [b]) => state.revisionOf(`bundle/${a}`) - state.revisionOf(`bundle/${b}`));
    return new Map(
      inOrder.map(([name, { started, singleton, startLevel, release }]) => [
        name,
        {
          release: state.releaseFor(name, this.#parts.identity.node) ?? release,
          startLevel,
          ...(!singleton && { started }),
        },
      ]),
    );
  }

  owned(): Iterable<string> {
    return clusterBundles(this.#framework).keys();
  }

  async apply(name: string, target: BundleTarget | undefined): Promise<void> {
    const { identity, ledger, signal, onError } = this.#parts;
    // Or after a crash the node would have a bundle that its copy lacks, and could not tell that a restore had lost it.
    await ledger.save().catch(onError);
    signal.throwIfAborted();
    let bundle = clusterBundles(this.#framework).get(name);
    if (!target) return bundle?.uninstall();
    const { release, started, startLevel } = target;
    const url = urlOf(identity.group, release);
    if (!bundle && this.#framework.bundles().some(({ symbolicName }) => symbolicName === name)) {
      throw new CruetError('NAME_TAKEN', `The node has a ${name} of its own. Uninstall that, then run cluster:sync.`);
    }
    bundle ??= await this.#framework.install(url, { startLevel, signal });
    if (started === false && (bundle.autostart || isRunning(bundle))) await bundle.stop();
    if (!isAt(bundle, release)) await bundle.update(url, { signal });
    if (startLevel !== undefined && bundle.startLevel !== startLevel) await bundle.setStartLevel(startLevel);
    if (started && !(bundle.autostart && isRunning(bundle))) await bundle.start({ signal });
  }

  wouldInterrupt(name: string, { release }: BundleTarget): boolean {
    const bundle = clusterBundles(this.#framework).get(name);
    if (!bundle || !isRunning(bundle) || isAt(bundle, release)) return false;
    return bundle.revisions().findLast((revision) => isOf(revision, release))?.status === 'failed';
  }

  async compare(name: string, target: BundleTarget | undefined): ReturnType<Applier<BundleTarget>['compare']> {
    const bundle = clusterBundles(this.#framework).get(name);
    if (!target) return bundle && drift('Installed, though the group has removed it');
    if (!bundle) return drift('Not installed');
    if (!isAt(bundle, target.release)) return drift(`Has another revision, of version ${bundle.version}`);
    if (target.started === false) return isRunning(bundle) ? drift('Runs, though the group has stopped it') : undefined;
    if (bundle.state === 'Failure' || bundle.state === 'Waiting' || bundle.state === 'Installed') {
      return failure([`It is in the state ${bundle.state}.`, ...bundle.diagnose()].join(' '));
    }
    return target.started && !isRunning(bundle) ? drift('Stopped, though the group has started it') : undefined;
  }
}
