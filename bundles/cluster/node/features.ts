import { Features } from 'cruet/features';
import type { GroupState } from '../store/group-state.ts';
import type { FeatureEntry } from '../store/layout.ts';
import { type Applier, drift } from './lane.ts';
import { type NodeParts, serviceOf } from './parts.ts';

/** Each node reads a feature's repository and bundles for itself. */
export class FeatureApplier implements Applier<FeatureEntry> {
  readonly kind = 'feature';
  readonly #parts: NodeParts;

  constructor(parts: NodeParts) {
    this.#parts = parts;
  }

  targets(state: GroupState): Map<string, FeatureEntry> {
    return new Map(state.all('feature'));
  }

  owned(): Iterable<string> {
    return this.#parts.ledger.features;
  }

  async apply(name: string, target: FeatureEntry | undefined): Promise<void> {
    const { context, ledger, signal } = this.#parts;
    const features = serviceOf(context, Features, 'features');
    const options = { author: '(cluster)', signal };
    if (!target) {
      if (features.get(name)?.required) await features.uninstall([name], options);
      ledger.features.delete(name);
      // One that other features still come from is refused, and stays until they have gone.
      for (const url of ledger.repositories) {
        await features.removeRepository(url, options).then(
          () => ledger.repositories.delete(url),
          () => undefined,
        );
      }
      return ledger.save();
    }

    const { id, repositoryUrl } = target;
    if (repositoryUrl && !features.get(id)) {
      const known = features.repositories().some(({ url }) => url === repositoryUrl);
      await (known
        ? features.refreshRepositories(repositoryUrl, options)
        : features.addRepository(repositoryUrl, options));
      if (!known) ledger.repositories.add(repositoryUrl);
    }
    const present = features.get(name);
    if (!present?.required) ledger.features.add(name);
    await ledger.save();
    if (!present?.required || features.get(id)?.required !== true) {
      await features.install([id], { ...options, upgrade: present?.required });
    }
    if (features.get(id)?.state === 'Resolved') await features.start([id], options);
  }

  wouldInterrupt(name: string, { id }: FeatureEntry, hasFailed: boolean): boolean {
    const features = this.#parts.context.get(Features);
    const wanted = features?.get(id);
    return hasFailed && wanted !== undefined && !wanted.required && features?.get(name)?.state === 'Started';
  }

  async compare(name: string, target: FeatureEntry | undefined): ReturnType<Applier<FeatureEntry>['compare']> {
    if (!target) return drift('Installed, though the group has removed it');
    const state = serviceOf(this.#parts.context, Features, 'features').get(target.id)?.state ?? 'Uninstalled';
    return state === 'Started' ? undefined : drift(`${name} ${target.version} is ${state}`);
  }
}
