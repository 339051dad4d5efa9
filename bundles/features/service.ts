import { type BundleContext, CruetError } from 'cruet';
import type { Feature, FeatureDependency, Features } from './api.ts';
import { listFeatures, listRepositories } from './catalogue.ts';
import { addRoot, dropRequirements, latestOf, removeRoot, requireFeatures } from './edits.ts';
import { absoluteLocation } from './locations/urls.ts';
import { descriptorsOf } from './plan/plan.ts';
import type { Provisioner } from './provisioner.ts';
import { findRepository, loadDescriptors } from './repositories.ts';
import { standardDescriptor } from './standard.ts';
import type { State, Store } from './state.ts';
import { highestFirst, matches, parseId } from './versions.ts';

export function createFeatures(context: BundleContext, store: Store, provisioner: Provisioner): Features {
  const { framework } = context;
  const { base } = framework.paths;
  const repositoryUrl = (state: State, nameOrUrl: string): string =>
    findRepository(descriptorsOf(state, framework), nameOrUrl, base).url;

  function get(id: string): Feature | undefined {
    const wanted = parseId(id);
    const found = listFeatures(store.state, context).filter((each) => matches(each, wanted));
    return found.find(({ state }) => state !== 'Uninstalled') ?? found.sort(highestFirst)[0];
  }

  function installedNames({ installed }: State, ids: readonly string[]): string[] {
    return ids.map((id) => {
      const feature = installed.find((each) => matches(each, parseId(id)));
      if (feature) return feature.name;
      const supplied = (get(id)?.state ?? 'Uninstalled') !== 'Uninstalled';
      const problem = supplied
        ? `${id} was not installed as a feature: its bundles are standard ones, come from deploy/ or were installed by hand. Use the bundle: commands`
        : `Feature named '${id}' is not installed. See feature:list -i`;
      throw new CruetError('FEATURE_NOT_INSTALLED', `${problem}.`);
    });
  }

  return {
    list: () => listFeatures(store.state, context),
    get,
    repositories: () => listRepositories(store.state, context),
    install: (ids, options = {}) =>
      provisioner.change((draft) => {
        const named = requireFeatures(
          draft,
          ids.map((id) => wantedFeature(id, framework.version)),
        );
        const upgrade = options.upgrade && { upgraded: named, reread: true };
        return { named, leaveStopped: options.start === false, ...upgrade };
      }, options),
    uninstall: (ids, options = {}) =>
      provisioner.change((draft) => {
        const removed = installedNames(draft, ids);
        const asked = removed.filter((name) => draft.requirements.some((each) => each.name === name));
        dropRequirements(draft, removed);
        return { removed, released: asked, purge: options.deleteConfigurations ? 'all' : undefined };
      }, options),
    start: (ids, options) => provisioner.change((draft) => ({ started: installedNames(draft, ids) }), options),
    stop: (ids, options) => provisioner.change((draft) => ({ stopped: installedNames(draft, ids) }), options),
    addRepository: (location, options = {}) =>
      provisioner.change(async (draft, reader) => {
        const url = absoluteLocation(location, base);
        addRoot(draft, url, 'user');
        await loadDescriptors(draft, reader, (each) => each === url);
        const features = draft.descriptors.find((each) => each.url === url)?.features ?? [];
        return options.install ? { named: requireFeatures(draft, latestOf(features)) } : {};
      }, options),
    removeRepository: (nameOrUrl, options = {}) =>
      provisioner.change(
        (draft, reader) => removeRoot(draft, reader, repositoryUrl(draft, nameOrUrl), options.uninstall === true),
        options,
      ),
    refreshRepositories: (nameOrUrl, options) =>
      provisioner.change(async (draft, reader) => {
        const url = nameOrUrl === undefined ? undefined : repositoryUrl(draft, nameOrUrl);
        // deploy/ is watched, and a change there must not be taken for one that is applied already.
        const isWatched = (each: string): boolean =>
          draft.roots.some((root) => root.url === each && root.origin === 'deploy');
        await loadDescriptors(draft, reader, (each) => (url ?? each) === each && !isWatched(each));
        return {};
      }, options),
  };
}

/** The version of a standard feature is that of the release, so it must not be held fast. */
export function wantedFeature(id: string, release: string): FeatureDependency {
  const wanted = parseId(id);
  return standardDescriptor(release).features.some((each) => matches(each, wanted)) ? { name: wanted.name } : wanted;
}
