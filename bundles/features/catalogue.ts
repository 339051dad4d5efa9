import type { Bundle, BundleContext } from 'cruet';
import { ConfigAdmin } from 'cruet/config';
import { holdsSecret, looksSecret, MASK, maskUrls } from '../../lib/text/redaction.ts';
import type { Feature, FeatureContent, FeatureDefinition, FeatureRepository, FeatureState } from './api.ts';
import { bundleFinder, isRunning } from './bundles.ts';
import { descriptorsOf } from './plan/plan.ts';
import { contentsOf } from './plan/resolve.ts';
import { STANDARD_URL } from './standard.ts';
import type { State } from './state.ts';
import { idOf } from './versions.ts';

type SecretKeysIn = (pid: string, values: Readonly<Record<string, string>>) => string[];

/** The features as callers see them: with their states, and without their secrets. */
export function listFeatures(state: Readonly<State>, context: BundleContext): Feature[] {
  const find = bundleFinder(context.framework, state);
  const admin = context.get(ConfigAdmin);
  const secretKeysIn: SecretKeysIn = (pid, values) =>
    admin?.secretKeysIn?.(pid, values) ??
    Object.keys(values).filter((key) => looksSecret(key) || holdsSecret(values[key] ?? ''));
  const offered = descriptorsOf(state, context.framework).flatMap(({ features }) => features);
  const all = new Map<string, FeatureDefinition>();
  for (const feature of offered) if (!all.has(idOf(feature))) all.set(idOf(feature), feature);
  for (const feature of state.installed) all.set(idOf(feature), feature);
  return [...all.values()].map((feature) => ({
    ...feature,
    ...masked(feature, secretKeysIn),
    conditionals: feature.conditionals.map((each) => ({ ...each, ...masked(each, secretKeysIn) })),
    repositoryUrl: maskUrls(feature.repositoryUrl),
    state: stateOf(feature, state, find),
    required: state.installed.includes(feature) && state.requirements.some(({ name }) => name === feature.name),
  }));
}

export function listRepositories(state: Readonly<State>, { framework }: BundleContext): FeatureRepository[] {
  return descriptorsOf(state, framework).map(({ name, url, repositories, features }) => ({
    name,
    url: maskUrls(url),
    repositories: repositories.map(maskUrls),
    features: features.map((each) => ({ name: each.name, version: each.version })),
  }));
}

function stateOf(
  feature: FeatureDefinition,
  { installed, stopped }: Readonly<State>,
  find: (location: string) => Bundle | undefined,
): FeatureState {
  const isInstalled = installed.includes(feature);
  if (!isInstalled && feature.repositoryUrl !== STANDARD_URL) return 'Uninstalled';
  const entries = contentsOf(feature, installed)
    .flatMap(({ bundles }) => bundles)
    .map((entry) => ({ ...entry, bundle: find(entry.location) }))
    .filter(({ bundle, dependency }) => bundle || !dependency);
  // A standard feature that deploy/ supplies is as good as installed.
  if (entries.some(({ bundle }) => !bundle)) return isInstalled ? 'Installed' : 'Uninstalled';
  if (entries.some(({ bundle }) => bundle?.state === 'Installed' || bundle?.state === 'Failure')) return 'Installed';
  const runs = entries.every(({ bundle, start }) => !start || (bundle && isRunning(bundle)));
  return runs && !stopped.includes(feature.name) ? 'Started' : 'Resolved';
}

function masked(content: FeatureContent, secretKeysIn: SecretKeysIn): FeatureContent {
  return {
    dependencies: content.dependencies,
    bundles: content.bundles.map((each) => ({ ...each, location: maskUrls(each.location) })),
    files: content.files.map((each) => ({ ...each, location: maskUrls(each.location) })),
    configs: content.configs.map((each) => ({
      ...each,
      location: each.location && maskUrls(each.location),
      values: { ...each.values, ...Object.fromEntries(secretKeysIn(each.pid, each.values).map((key) => [key, MASK])) },
    })),
  };
}
