import { PropertiesFile } from 'cruet/files';
import type { FeatureConfig, FeatureContent, FeatureDefinition } from '../api.ts';
import { idOf } from '../versions.ts';

type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** The `<feature>` element that would define it. */
export function renderXml(feature: FeatureDefinition): string[] {
  const { name, version, description, details, hidden, install } = feature;
  return parent('feature', { name, version, description, hidden, install: install === 'manual' && install }, [
    ...(details ? [leaf('details', {}, details)] : []),
    ...contentOf(feature),
    ...feature.conditionals.flatMap((conditional) =>
      parent('conditional', {}, [
        ...conditional.conditions.map((each) => leaf('condition', {}, idOf(each))),
        ...contentOf(conditional),
      ]),
    ),
  ]);
}

function contentOf({ dependencies, configs, files, bundles }: FeatureContent): string[] {
  return [
    ...dependencies.map(({ name, version }) => leaf('feature', { version }, name)),
    ...configs.flatMap(configOf),
    ...files.map(({ finalName, override, location }) =>
      leaf('configfile', { finalname: finalName, override }, location),
    ),
    ...bundles.map(({ location, startLevel, start, dependency }) =>
      leaf('bundle', { 'start-level': startLevel, start: !start && 'false', dependency }, location),
    ),
  ];
}

function configOf({ pid, values, location, append, override }: FeatureConfig): string[] {
  const attributes = { name: pid, append, override };
  if (location) return [leaf('config', { ...attributes, external: true }, location)];
  const file = PropertiesFile.parse('', pid);
  for (const [key, value] of Object.entries(values)) file.set(key, value);
  return parent(
    'config',
    attributes,
    Buffer.from(file.toBytes()).toString().split('\n').filter(Boolean).map(escapeXml),
  );
}

function parent(name: string, attributes: Attributes, lines: readonly string[]): string[] {
  return [opening(name, attributes), ...lines.map((line) => `  ${line}`), `</${name}>`];
}

function leaf(name: string, attributes: Attributes, text: string): string {
  return `${opening(name, attributes)}${escapeXml(text)}</${name}>`;
}

function opening(name: string, attributes: Attributes): string {
  const given = Object.entries(attributes).filter(([, value]) => value);
  return `<${name}${given.map(([key, value]) => ` ${key}="${escapeXml(String(value))}"`).join('')}>`;
}

function escapeXml(text: string): string {
  return text.replace(/[&<>"\n]/g, (character) => `&#${character.charCodeAt(0)};`);
}
