import { CruetError, type Framework } from 'cruet';
import type { FeatureBundle, FeatureDefinition, FeatureStep } from '../api.ts';
import { bundleFinder } from '../bundles.ts';
import type { Descriptor } from '../descriptor/parse.ts';
import type { Etc } from '../etc.ts';
import type { Reader } from '../locations/reader.ts';
import { STANDARD_URL, standardDescriptor } from '../standard.ts';
import type { State } from '../state.ts';
import { highestFirst, idOf } from '../versions.ts';
import { type BundlePlan, planBundles } from './bundles.ts';
import { type ConfigPlan, planConfigs } from './configs.ts';
import type { Part, Request } from './request.ts';
import { type Choices, contentsOf, resolveFeatures, withDependencies } from './resolve.ts';

/** Edits the requirements and repositories of a copy of the state. It may be called more than once. */
export type Edit = (draft: State, reader: Reader) => Request | Promise<Request>;

export interface Plan extends BundlePlan, ConfigPlan {
  readonly next: State;
  readonly steps: FeatureStep[];
  readonly notes: string[];
}

export function descriptorsOf(state: Pick<State, 'descriptors'>, framework: Framework): Descriptor[] {
  return [standardDescriptor(framework.version), ...state.descriptors];
}

/** Reads all that a change needs and works out its steps. Changes nothing. */
export async function planChange(
  state: Readonly<State>,
  edit: Edit,
  tools: { framework: Framework; reader: Reader; etc: Etc },
): Promise<Plan> {
  const next = { ...state };
  const request = await edit(next, tools.reader);
  const choices = choicesFor(next, request, tools.framework);
  next.installed = resolveFeatures(next.requirements, choices);
  const notes = checkRemovals(request, next.installed);
  const awake = withDependencies([...(request.named ?? []), ...(request.started ?? [])], next.installed);
  next.stopped = next.installed
    .map(({ name }) => name)
    .filter((name) => request.stopped?.includes(name) || (state.stopped.includes(name) && !awake.has(name)));

  const before = partsOf(state.installed, () => false);
  const applied = new Set(before.map(({ feature, content }) => `${feature.name} ${JSON.stringify(content)}`));
  const after = partsOf(
    next.installed,
    ({ feature, content }) =>
      request.named?.includes(feature.name) || !applied.has(`${feature.name} ${JSON.stringify(content)}`),
  );
  const inputs = { ...tools, request, notes };
  const work = { ...(await planConfigs(next, before, after, inputs)), ...(await planBundles(next, after, inputs)) };
  return { ...work, next, notes, steps: stepsOf(state, next, work, choices.supplied) };
}

function partsOf(installed: readonly FeatureDefinition[], isFresh: (part: Omit<Part, 'fresh'>) => boolean): Part[] {
  return installed.flatMap((feature) =>
    contentsOf(feature, installed).map((content) => ({ feature, content, fresh: isFresh({ feature, content }) })),
  );
}

/** An installed feature stays as it is unless it is upgraded. A standard one follows the release. */
function choicesFor(state: State, { upgraded = [] }: Request, framework: Framework): Choices {
  const all = descriptorsOf(state, framework).flatMap(({ features }) => features);
  const offered = (name: string): FeatureDefinition[] => all.filter((each) => each.name === name).sort(highestFirst);
  const allowed = (name: string): FeatureDefinition[] => {
    const installed = state.installed.find((each) => each.name === name);
    if (!installed) return offered(name);
    if (upgraded.includes(name)) return [...offered(name), installed].sort(highestFirst);
    const isStandard = installed.repositoryUrl === STANDARD_URL;
    const current = (isStandard && offered(name).find((each) => each.repositoryUrl === STANDARD_URL)) || installed;
    return upgraded.length > 0 ? [current, ...offered(name)] : [current];
  };
  const find = bundleFinder(framework, state);
  const isForeign = ({ location }: FeatureBundle): boolean => {
    const bundle = find(location);
    return bundle !== undefined && !state.owned.some((each) => each.location === bundle.location);
  };
  const supplied = standardDescriptor(framework.version).features.filter(({ bundles }) => bundles.every(isForeign));
  return { offered, allowed, supplied };
}

function checkRemovals({ removed = [], released }: Request, installed: readonly FeatureDefinition[]): string[] {
  return removed.flatMap((name) => {
    const users = installed.filter((each) => each.name !== name && withDependencies([each.name], installed).has(name));
    const stays = installed.some((each) => each.name === name);
    if (users.length === 0) return stays ? `${name} stays, since no feature installed its bundles.` : [];
    const message = `${name} is needed by ${users.map(idOf).join(', ')}. It goes when the last of its users does.`;
    if (released?.includes(name)) return message;
    throw new CruetError('FEATURE_NEEDED', message);
  });
}

function stepsOf(
  state: Readonly<State>,
  next: State,
  work: BundlePlan & ConfigPlan,
  supplied: readonly FeatureDefinition[],
): FeatureStep[] {
  const step = (action: FeatureStep['action'], kind: FeatureStep['kind'], name: string, detail = ''): FeatureStep => ({
    ...{ action, kind, name, detail },
  });
  const missingFrom = <T>(from: readonly T[], items: readonly T[], keyOf: (item: T) => string): T[] => {
    const keys = new Set(from.map(keyOf));
    return items.filter((item) => !keys.has(keyOf(item)));
  };
  // What deploy/ supplies runs before and after, so it counts only where it is asked for by name.
  const featuresOnlyIn = (side: Readonly<State>, other: Readonly<State>): FeatureDefinition[] =>
    missingFrom(other.installed, side.installed, idOf).filter(
      (feature) =>
        side.requirements.some(({ name }) => name === feature.name) ||
        !supplied.some((each) => idOf(each) === idOf(feature)),
    );
  const changed = next.descriptors.filter(({ url, digest }) =>
    state.descriptors.some((each) => each.url === url && each.digest !== digest),
  );
  const urlOf = ({ url }: Descriptor): string => url;
  return [
    ...missingFrom(state.descriptors, next.descriptors, urlOf).map(({ name, url }) =>
      step('add', 'repository', name, url),
    ),
    ...changed.map(({ name, url }) => step('update', 'repository', name, url)),
    ...featuresOnlyIn(next, state).map(({ name, version }) => step('install', 'feature', name, version)),
    ...work.configs.map(({ pid, created, edits }) =>
      step(created ? 'create' : 'update', 'configuration', pid, edits.map(({ key }) => key).join(', ')),
    ),
    ...work.files.map(({ name, before }) => step(before ? 'update' : 'create', 'file', name)),
    ...work.loads.map(({ staged: { manifest }, entry, existing }) =>
      step(existing ? 'update' : 'install', 'bundle', manifest.name, `${manifest.version} from ${entry.location}`),
    ),
    ...work.stops.map(({ name }) => step('stop', 'bundle', name)),
    ...work.starts.map(({ name }) => step('start', 'bundle', name)),
    ...work.removals.map(({ name, version }) => step('uninstall', 'bundle', name, version)),
    ...work.purges.flatMap((purge) => {
      if (purge.type === 'delete-config') return step('delete', 'configuration', purge.pid);
      return purge.type === 'restore-file' ? step('delete', 'file', purge.name) : [];
    }),
    ...featuresOnlyIn(state, next).map(({ name, version }) => step('uninstall', 'feature', name, version)),
    ...missingFrom(next.descriptors, state.descriptors, urlOf).map(({ name, url }) =>
      step('remove', 'repository', name, url),
    ),
  ];
}
