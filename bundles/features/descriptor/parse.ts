import { CruetError, messageOf } from 'cruet';
import { decodeText, PropertiesFile, substitute } from 'cruet/files';
import { storedFromTyped } from '../../../lib/text/escapes.ts';
import { describeWarnings, propertiesWarnings } from '../../../lib/text/properties-warnings.ts';
import { maskUrls } from '../../../lib/text/redaction.ts';
import type { FeatureConfig, FeatureContent, FeatureDefinition } from '../api.ts';
import { digestOf } from '../digest.ts';
import { absoluteLocation } from '../locations/urls.ts';
import { dependencyOn, idOf, parseId } from '../versions.ts';
import { isNode, type Node, readRoot } from './node.ts';

const MAX_START_LEVEL = 2 ** 31 - 1;
const PLURALS: Readonly<Record<string, string>> = { repository: 'repositories' };
/** `capability`, `requirement`, `scoping` and `library` are for Karaf's resolver, and are passed over. */
const FEATURE_KEYS =
  /^(name|version|description|details|resolver|install|start-?level|hidden|blacklisted|dependency|prerequisite|(bundle|feature|config|configfile|conditional|condition|requirement)s?|capabilit(y|ies)|librar(y|ies)|scoping|xmlns.*|\w+:.+)$/i;

export interface Descriptor {
  readonly name: string;
  readonly url: string;
  readonly digest: string;
  readonly repositories: readonly string[];
  readonly features: readonly FeatureDefinition[];
}

export interface Surroundings {
  readonly url: string;
  readonly base: string;
  readonly properties: ReadonlyMap<string, string>;
  /** Hears of what is valid, yet probably a slip. */
  readonly warn?: (message: string) => void;
}

/** Reads Karaf's XML or JSON form. `undefined` for a document that is no descriptor. */
export async function parseDescriptor(bytes: Uint8Array, surroundings: Surroundings): Promise<Descriptor | undefined> {
  const { url } = surroundings;
  try {
    const root = await readRoot(bytes, ({ line, message }) => surroundings.warn?.(`${url}, line ${line}: ${message}`));
    if (!root) return undefined;
    const name =
      textOf(root, 'name') ??
      maskUrls(url)
        .replace(/[?#].*/, '')
        .replace(/^(?!mvn:).*\//, '');
    const features = nodesOf(root, 'feature', 'name').map((node) => readFeature(node, name, surroundings));
    const seen = new Set<string>();
    const twice = features.map(idOf).find((id) => seen.has(id) || !seen.add(id));
    if (twice) fail(`it defines ${twice} twice`);
    const repositories = nodesOf(root, 'repository', 'url').map((node) => locationOf(node, 'url', surroundings));
    return { name, url, digest: digestOf(bytes), repositories, features };
  } catch (error) {
    const cause = messageOf(error).replace(/\.$/, '');
    throw new CruetError('INVALID_DESCRIPTOR', maskUrls(`Cannot use the descriptor ${url}: ${cause}.`));
  }
}

function readFeature(node: Node, repository: string, surroundings: Surroundings): FeatureDefinition {
  const name = textOf(node, 'name') ?? fail('a feature has no name');
  if (!/^[^\s/,()\p{C}]{1,200}$/u.test(name)) {
    fail(`${JSON.stringify(name.slice(0, 200))} cannot name a feature. Use up to 200 characters, and no space or /,()`);
  }
  try {
    const version = textOf(node, 'version') ?? '0.0.0';
    if (!/^\w[\w.+-]{0,99}$/.test(version)) fail(`${JSON.stringify(version)} is no version. Write one such as 1.2.0`);
    const startLevel = startLevelOf(node);
    return {
      name,
      version,
      description: textOf(node, 'description') ?? '',
      details: textOf(node, 'details') ?? '',
      hidden: flagOf(node, 'hidden', false),
      install: (textOf(node, 'install') ?? 'auto') === 'auto' ? 'auto' : 'manual',
      ...readContent(node, startLevel, surroundings),
      conditionals: nodesOf(node, 'conditional', 'condition').map((each) => ({
        // A requirement on Java's resolver is kept as a name that no feature has, so it is never met.
        conditions: nodesOf(each, 'condition', 'id')
          .map((condition) => textOf(condition, 'id') ?? fail('a condition is empty'))
          .map((id) => (id.startsWith('req:') ? { name: id } : parseId(id))),
        ...readContent(each, startLevel, surroundings),
      })),
      repository,
      repositoryUrl: surroundings.url,
    };
  } catch (error) {
    return fail(`in the feature ${name}, ${messageOf(error)}`);
  }
}

function readContent(node: Node, startLevel: number | undefined, surroundings: Surroundings): FeatureContent {
  const unknown = Object.keys(node).find((key) => !FEATURE_KEYS.test(key));
  if (unknown !== undefined) {
    fail(`${JSON.stringify(unknown)} is unknown. Use bundle, feature, config, configfile or conditional`);
  }
  return {
    dependencies: nodesOf(node, 'feature', 'name').map((each) => {
      const id = textOf(each, 'name') ?? fail('a dependency has no name');
      return id.includes('/') ? parseId(id) : dependencyOn(id, textOf(each, 'version'));
    }),
    bundles: nodesOf(node, 'bundle', 'location').map((each) => ({
      location: locationOf(each, 'location', surroundings),
      startLevel: startLevelOf(each) ?? startLevel,
      start: flagOf(each, 'start', true),
      dependency: flagOf(each, 'dependency', false),
    })),
    configs: nodesOf(node, 'config', 'name').map((each) => readConfig(each, surroundings)),
    files: nodesOf(node, 'configfile', 'location').map((each) => ({
      location: locationOf(each, 'location', surroundings),
      finalName: expand(textOf(each, 'finalname') ?? fail('a configfile has no finalname'), surroundings),
      override: flagOf(each, 'override', false),
    })),
  };
}

function readConfig(node: Node, surroundings: Surroundings): FeatureConfig {
  const pid = textOf(node, 'name') ?? fail('a config has no name');
  const config = { pid, append: flagOf(node, 'append', false), override: flagOf(node, 'override', false) };
  if (flagOf(node, 'external', false))
    return { ...config, values: {}, location: locationOf(node, 'value', surroundings) };
  const { value } = node;
  if (isNode(value)) {
    const entries = Object.keys(value).map((key) => [key, storedFromTyped(textOf(value, key) ?? '')]);
    return { ...config, values: Object.fromEntries(entries) };
  }
  // The first line keeps its indent, by which a continuation is told from a slip.
  const text = typeof value === 'string' ? value.replace(/^\s*\n/, '').trimEnd() : (textOf(node, 'value') ?? '');
  const warn = (message: string): void => surroundings.warn?.(`In ${surroundings.url}, ${message}`);
  return { ...config, values: parseValues(text, `the config ${pid}`, warn) };
}

/** The values are as a .cfg file stores them. */
export function parseValues(
  content: string | Uint8Array,
  shownAs: string,
  warn: (message: string) => void,
): Record<string, string> {
  const file = PropertiesFile.parse(content, shownAs);
  const text = typeof content === 'string' ? content : decodeText(content).text;
  for (const message of describeWarnings(shownAs, propertiesWarnings(file, text))) warn(message);
  return Object.fromEntries(file.entries());
}

/** The children of one kind, under a singular or a plural key. A bare text stands for `{ [textKey]: text }`. */
function nodesOf(node: Node, kind: string, textKey: string): Node[] {
  const keys = Object.keys(node).filter((key) => [kind, PLURALS[kind] ?? `${kind}s`].includes(key.toLowerCase()));
  return keys.flatMap((key) => node[key] ?? []).map((each) => (isNode(each) ? each : { [textKey]: each }));
}

function textOf(node: Node, key: string): string | undefined {
  const values = [node[key] ?? []].flat();
  if (values.some((value) => typeof value === 'object')) fail(`${key} must be a text`);
  return values.join(', ').trim() || undefined;
}

function flagOf(node: Node, key: string, fallback: boolean): boolean {
  const text = textOf(node, key)?.toLowerCase();
  if (text === undefined) return fallback;
  if (!/^(true|false|1|0)$/.test(text)) fail(`${key} must be true or false`);
  return text === 'true' || text === '1';
}

function startLevelOf(node: Node): number | undefined {
  const text = textOf(node, 'start-level') ?? textOf(node, 'startLevel') ?? '0';
  if (!/^\d+(\.0+)?$/.test(text) || Number(text) > MAX_START_LEVEL)
    fail('a start level must be a whole number from 1 up');
  return Number(text) || undefined;
}

function locationOf(node: Node, key: string, surroundings: Surroundings): string {
  const text = textOf(node, key) ?? fail('a location is missing');
  return absoluteLocation(expand(text, surroundings), surroundings.base, surroundings.url);
}

/** An unknown name stays as written, so that the error about the location shows it. */
function expand(text: string, { properties }: Surroundings): string {
  if (!text.includes('${')) return text;
  const isKnown = (name: string): boolean => properties.has(name) || name.includes(':');
  const names = [...text.matchAll(/\$\{([^${}]*)\}/g)].map(([, name = '']) => name);
  return names.every(isKnown) ? substitute(text, (name) => properties.get(name)) : text;
}

function fail(problem: string): never {
  throw new CruetError('INVALID_DESCRIPTOR', problem);
}
