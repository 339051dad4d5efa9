import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { messageOf } from 'cruet';
import { resolveArtifact } from 'cruet/files';
import { hasFailed } from './apply.ts';
import type { Automatic } from './automatic.ts';
import { bundleFinder, sameBundle } from './bundles.ts';
import { addRoot, dropRequirements, requireFeatures } from './edits.ts';
import { absoluteLocation } from './locations/urls.ts';
import type { Edit } from './plan/plan.ts';
import { contentsOf, withDependencies } from './plan/resolve.ts';
import { loadDescriptors } from './repositories.ts';
import { wantedFeature } from './service.ts';
import { bootStages, type FeatureSettings } from './settings.ts';
import type { State } from './state.ts';
import { parseId } from './versions.ts';

const BOOT = 'featuresBoot';
const REPOSITORIES = 'featuresRepositories';

/** Finishes what the last run left, and catches up with a new release or an emptied bundle cache. */
export async function catchUp(automatic: Automatic, offline: boolean): Promise<boolean> {
  const { context, store } = automatic;
  const { framework } = context;
  if (store.state.pending.length === 0 && store.state.installed.length === 0) return true;
  const result = await automatic.change('Restoring features', { offline }, () => ({ restore: true }));
  for (const owned of store.state.owned.filter(({ source }) => /^mvn:cruet\/[^/]+\/LATEST\//.test(source))) {
    const bundle = sameBundle(framework, owned);
    const last = bundle?.revisions().at(-1);
    if (!bundle || last?.source !== owned.source) continue;
    try {
      const path = await resolveArtifact(owned.source, framework.paths);
      const isNew = !basename(path).endsWith(`-${last.version}.tgz`) || statSync(path).ctimeMs > last.time;
      if (isNew) await bundle.update(owned.source);
    } catch (error) {
      context.log.error(`${bundle.name} cannot follow this release: ${messageOf(error)}`);
    }
  }
  return result !== 'postponed';
}

/** Gives false if a repository has yet to be downloaded. */
export async function syncRepositories(
  automatic: Automatic,
  settings: FeatureSettings,
  offline: boolean,
): Promise<boolean> {
  const { base } = automatic.context.framework.paths;
  const listed = settings.featuresRepositories.filter(Boolean);
  const isListed = (url: string): boolean => listed.some((each) => sameLocation(each, url, base));
  const isStale = ({ url, origin }: State['roots'][number]): boolean => origin === 'settings' && !isListed(url);
  if (automatic.store.state.roots.some(isStale)) {
    await automatic.change(REPOSITORIES, { offline }, async (draft, reader) => {
      draft.roots = draft.roots.filter((root) => !isStale(root));
      await loadDescriptors(draft, reader);
      return {};
    });
  }
  let complete = true;
  for (const location of listed) {
    const { roots } = automatic.store.state;
    if (roots.some(({ url, origin }) => origin === 'settings' && sameLocation(location, url, base))) continue;
    const result = await automatic.change(REPOSITORIES, { offline }, async (draft, reader) => {
      addRoot(draft, absoluteLocation(location, base), 'settings');
      await loadDescriptors(draft, reader);
      return {};
    });
    complete &&= result !== 'postponed';
  }
  return complete;
}

function sameLocation(location: string, url: string, base: string): boolean {
  try {
    return absoluteLocation(location, base) === url;
  } catch {
    return false;
  }
}

/** Gives false if something is left for when downloads are allowed. With `quiet`, failures are left for then too. */
export async function installBootFeatures(
  automatic: Automatic,
  settings: FeatureSettings,
  { offline, quiet }: { offline: boolean; quiet: boolean },
): Promise<boolean> {
  const { store, context } = automatic;
  const stages = bootStages(settings.featuresBoot);
  const listed = stages.flat();
  if (store.state.booted.some((id) => !listed.includes(id))) {
    await automatic.change(BOOT, { offline }, (draft) => {
      draft.booted = draft.booted.filter((id) => listed.includes(id));
      return {};
    });
  }
  const install =
    (ids: readonly string[]): Edit =>
    (draft) => {
      const due = ids.filter((id) => !draft.booted.includes(id));
      draft.booted = [...draft.booted, ...due];
      const named = requireFeatures(
        draft,
        due.map((id) => wantedFeature(id, context.framework.version)),
      );
      return { named, upgraded: due.map(parseId).flatMap(({ name, version }) => (version ? name : [])) };
    };
  for (const stage of stages) {
    const due = stage.filter((id) => !store.state.booted.includes(id));
    // Together first, since their bundles may require each other. One that fails must not keep the others out.
    if (due.length > 1 && (await automatic.change(BOOT, { offline, quiet: true }, install(due))) === 'done') continue;
    let complete = true;
    for (const id of due) {
      const result = await automatic.change(`${BOOT} ${id}`, { offline, quiet }, install([id]));
      complete &&= result === 'done' || (result === 'failed' && !quiet);
    }
    if (!complete) return false;
  }
  return true;
}

/** During a boot, a bundle starts only when its level is reached. So what was installed then is judged afterwards. */
export async function undoFailedInstalls(automatic: Automatic, before: Readonly<State>): Promise<void> {
  const { store, context } = automatic;
  const isNew = (name: string): boolean => !before.installed.some((each) => each.name === name);
  const { state } = store;
  const added = state.requirements.filter(({ name }) => isNew(name));
  if (added.length === 0) return;
  const find = bundleFinder(context.framework, state);
  const failing = added.filter(({ name }) => {
    const names = withDependencies([name], state.installed);
    const failed = state.installed
      .filter((feature) => names.has(feature.name) && isNew(feature.name))
      .flatMap((feature) => contentsOf(feature, state.installed))
      .flatMap(({ bundles }) => bundles.flatMap(({ location }) => find(location) ?? []))
      .find((bundle) => hasFailed(bundle) && state.owned.some(({ location }) => location === bundle.location));
    if (failed)
      context.log.error(`The feature ${name} is removed again. ${failed.name}: ${failed.diagnose().join(' ')}`);
    return failed;
  });
  if (failing.length === 0) return;
  const files = failing.flatMap(({ deployedBy }) => deployedBy ?? []);
  const names = added
    .filter((each) => failing.includes(each) || files.includes(each.deployedBy ?? ''))
    .map(({ name }) => name);
  await automatic.change(BOOT, { offline: false }, async (draft, reader) => {
    dropRequirements(draft, names);
    // The next start tries them again.
    draft.booted = draft.booted.filter((id) => !names.includes(parseId(id).name));
    draft.roots = draft.roots.filter(({ url, origin }) => origin !== 'deploy' || !files.includes(url));
    await loadDescriptors(draft, reader);
    return { purge: 'unedited' };
  });
}
