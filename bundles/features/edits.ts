import { CruetError } from 'cruet';
import type { FeatureDefinition, FeatureDependency } from './api.ts';
import type { Reader } from './locations/reader.ts';
import type { Request } from './plan/request.ts';
import { loadDescriptors } from './repositories.ts';
import type { State } from './state.ts';
import { compareVersions } from './versions.ts';

/** Adds requirements in place of the user's earlier ones for the same features. */
export function requireFeatures(draft: State, wanted: readonly FeatureDependency[]): string[] {
  const names = wanted.map(({ name }) => name);
  const others = draft.requirements.filter(({ name, deployedBy }) => deployedBy || !names.includes(name));
  draft.requirements = [...others, ...wanted];
  return names;
}

export function dropRequirements(draft: State, names: readonly string[]): void {
  draft.requirements = draft.requirements.filter(({ name }) => !names.includes(name));
}

/** The highest version of each. */
export function latestOf(features: readonly FeatureDefinition[]): FeatureDependency[] {
  const sorted = features.toSorted((a, b) => compareVersions(a.version, b.version));
  const versions = new Map([...features, ...sorted].map(({ name, version }) => [name, version]));
  return [...versions].map(([name, version]) => ({ name, version }));
}

export function addRoot(draft: State, url: string, origin: State['roots'][number]['origin']): void {
  if (!draft.roots.some((each) => each.url === url && each.origin === origin))
    draft.roots = [...draft.roots, { url, origin }];
}

export async function removeRoot(draft: State, reader: Reader, url: string, uninstall: boolean): Promise<Request> {
  const origins = draft.roots.filter((each) => each.url === url).map(({ origin }) => origin);
  if (!origins.includes('user')) {
    const parent = draft.descriptors.find(({ repositories }) => repositories.includes(url));
    let next = parent ? `The repository ${parent.name} brings it along: remove that one` : 'It is part of Cruet';
    if (origins.includes('settings')) next = 'Take it out of featuresRepositories in etc/org.apache.karaf.features.cfg';
    if (origins.includes('deploy')) next = 'Remove its file from deploy/';
    throw new CruetError('REPOSITORY_NOT_REMOVABLE', `${url} was not added by feature:repo-add. ${next}.`);
  }
  const before = draft.descriptors;
  draft.roots = draft.roots.filter((each) => each.url !== url || each.origin !== 'user');
  await loadDescriptors(draft, reader);
  const gone = before.filter((each) => !draft.descriptors.includes(each)).map((each) => each.url);
  const removed = draft.installed.filter(({ repositoryUrl }) => gone.includes(repositoryUrl)).map(({ name }) => name);
  if (removed.length > 0 && !uninstall) {
    throw new CruetError(
      'REPOSITORY_IN_USE',
      `Features of ${url} are installed: ${removed.join(', ')}. Uninstall them first, or add --uninstall-all.`,
    );
  }
  dropRequirements(draft, removed);
  return { removed };
}
