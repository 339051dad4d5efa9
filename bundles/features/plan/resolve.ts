import { CruetError } from 'cruet';
import type { FeatureContent, FeatureDefinition, FeatureDependency } from '../api.ts';
import { idOf, inRange, matches } from '../versions.ts';

const MAX_FEATURES = 1000;

interface Constraint {
  readonly range: string | undefined;
  /** The feature that has it, if it is not a requirement. */
  readonly from: string | undefined;
}

export interface Choices {
  /** The versions of a feature that may be used, best first. */
  allowed(name: string): readonly FeatureDefinition[];
  /** All that exist. */
  offered(name: string): readonly FeatureDefinition[];
  /** Those whose bundles are there without them. One counts as installed once a condition names it. */
  readonly supplied: readonly FeatureDefinition[];
}

/** A feature's own content, and that of its conditionals that the installed features meet. */
export function contentsOf(feature: FeatureDefinition, installed: readonly FeatureDefinition[]): FeatureContent[] {
  const isMet = (condition: FeatureDependency): boolean => installed.some((each) => matches(each, condition));
  return [feature, ...feature.conditionals.filter(({ conditions }) => conditions.every(isMet))];
}

/** The names, and those of all the installed features that they depend on. */
export function withDependencies(names: Iterable<string>, installed: readonly FeatureDefinition[]): Set<string> {
  const all = new Set(names);
  for (const name of all) {
    const feature = installed.find((each) => each.name === name);
    for (const { dependencies } of feature ? contentsOf(feature, installed) : []) {
      for (const dependency of dependencies) all.add(dependency.name);
    }
  }
  return all;
}

/** Picks one version of each feature that the requirements lead to. Each comes after those it depends on. */
export function resolveFeatures(requirements: readonly FeatureDependency[], choices: Choices): FeatureDefinition[] {
  const constraints = new Map<string, Constraint[]>();
  // A choice that a later constraint rules out starts the walk again. Constraints only grow, so this ends.
  for (;;) {
    const chosen = new Map<string, FeatureDefinition>();
    const ordered: FeatureDefinition[] = [];
    const visit = ({ name, version: range }: FeatureDependency, from?: string): boolean => {
      const known = constraints.get(name) ?? [];
      if (!known.some((each) => each.range === range)) constraints.set(name, [...known, { range, from }]);
      const earlier = chosen.get(name);
      if (earlier) return inRange(earlier.version, range);
      if (chosen.size === MAX_FEATURES) {
        throw new CruetError(
          'TOO_MANY_FEATURES',
          `That makes more than ${MAX_FEATURES} installed features. Merge some.`,
        );
      }
      const feature = choose(name, constraints.get(name) ?? [], choices);
      chosen.set(name, feature);
      const fits = feature.dependencies.every((each) => visit(each, idOf(feature)));
      ordered.push(feature);
      return fits;
    };
    let fits = requirements.every((each) => visit(each));
    for (let count = 0; fits && count < ordered.length; ) {
      count = ordered.length;
      const conditions = ordered.flatMap(({ conditionals }) => conditionals.flatMap((each) => each.conditions));
      const named = choices.supplied.filter((each) => conditions.some((condition) => matches(each, condition)));
      fits =
        named.every(({ name }) => visit({ name })) &&
        [...ordered].every((feature) =>
          contentsOf(feature, ordered).every(({ dependencies }) =>
            dependencies.every((each) => visit(each, idOf(feature))),
          ),
        );
    }
    if (fits) return ordered;
  }
}

function choose(name: string, constraints: readonly Constraint[], choices: Choices): FeatureDefinition {
  const fits = ({ version }: FeatureDefinition): boolean => constraints.every(({ range }) => inRange(version, range));
  const allowed = choices.allowed(name);
  const found = allowed.find(fits);
  if (found) return found;
  const offered = choices.offered(name);
  const wants = constraints
    .filter(({ range }) => range !== undefined || offered.length === 0)
    .map(({ range, from }) => {
      const id = idOf({ name, version: range });
      return from ? `${from} needs ${id}` : `${id} is asked for`;
    })
    .join(', and ');
  const [installed] = allowed;
  if (!installed) {
    const why = constraints.some(({ from }) => from) ? ` (${wants})` : '';
    throw new CruetError(
      'NO_SUCH_FEATURE',
      `No matching features for ${name}${why}. See feature:list, or add its descriptor with feature:repo-add.`,
    );
  }
  if (offered.some(fits)) {
    throw new CruetError(
      'FEATURE_CONFLICT',
      `${wants}, but ${idOf(installed)} is installed. Add --upgrade to replace it.`,
    );
  }
  const versions = [...new Set([...allowed, ...offered].map(({ version }) => version))].join(', ');
  throw new CruetError('FEATURE_CONFLICT', `No version of ${name} fits: ${wants}. Its versions are ${versions}.`);
}
