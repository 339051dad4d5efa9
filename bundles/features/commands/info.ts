import type { Feature, FeatureBundle, FeatureContent, Features } from '../api.ts';
import { idOf } from '../versions.ts';

type Sections = Readonly<Record<'configuration' | 'dependency' | 'bundle' | 'conditional', boolean>>;

const ALL: Sections = { configuration: true, dependency: true, bundle: true, conditional: true };

/** With no section chosen, all of them. */
export function describeFeature(feature: Feature, chosen: Sections): string[] {
  const sections = chosen.configuration || chosen.dependency || chosen.bundle || chosen.conditional ? chosen : ALL;
  const paragraph = (title: string, text: string): string[] =>
    text ? [title, ...indent(text.split(/\r?\n/).map((line) => line.trim()))] : [];
  const conditionals = feature.conditionals.flatMap((each) => [
    `Conditional(${each.conditions.map(idOf).join(', ')}):`,
    ...indent(describeContent(each, 'It', ALL)),
  ]);
  return [
    `Feature ${feature.name} ${feature.version}`,
    ...paragraph('Description:', feature.description),
    ...paragraph('Details:', feature.details),
    ...describeContent(feature, 'Feature', sections),
    ...(sections.conditional
      ? section('Feature contains these conditionals:', 'Feature has no conditionals.', conditionals)
      : []),
  ];
}

function describeContent(
  { configs, files, dependencies, bundles }: FeatureContent,
  subject: string,
  sections: Sections,
): string[] {
  const describe = (wanted: boolean, title: string, what: string, lines: string[]): string[] =>
    wanted ? section(`${subject} ${title}:`, `${subject} has no ${what}.`, lines) : [];
  const names = files.map(({ finalName }) => finalName);
  return [
    ...describe(
      sections.configuration,
      'configuration',
      'configuration',
      configs.map(({ pid }) => pid),
    ),
    ...describe(sections.configuration, 'configuration files', 'configuration files', names),
    ...describe(sections.dependency, 'depends on', 'dependencies', dependencies.map(idOf)),
    ...describe(sections.bundle, 'contains these bundles', 'bundles', bundles.map(bundleLine)),
  ];
}

export function treeOf(root: Feature, features: Features): string[] {
  const seen = new Set<string>();
  const visit = (feature: Feature): string[] => {
    const title = `${feature.name} ${feature.version}`;
    if (seen.has(title)) return [`${title} (see above)`];
    seen.add(title);
    const below = feature.dependencies.flatMap((dependency) => {
      const found = features.get(idOf(dependency));
      return found ? visit(found) : `${idOf(dependency)} (not found)`;
    });
    return [title, ...indent([...feature.bundles.map((each) => `+ ${bundleLine(each)}`), ...below])];
  };
  return ['Feature tree:', ...indent(visit(root))];
}

function bundleLine({ location, startLevel, start, dependency }: FeatureBundle): string {
  const marks = [startLevel && `start-level=${startLevel}`, !start && 'start=false', dependency && 'dependency=true'];
  return [location, ...marks.filter(Boolean)].join(' ');
}

function section(title: string, ifEmpty: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? [title, ...indent(lines)] : [ifEmpty];
}

function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
