import { CruetError } from 'cruet';
import type { FeatureDependency } from './api.ts';

const VERSION = /^(\d+)(?:\.(\d+))?(?:\.(\d+))?(?:[.+_-]?(.*))$/;
const INTERVAL = /^([[(])\s*([^\s,]*)\s*,\s*([^\s,]*)\s*([\])])$/;

/** By number, then by what follows. `1.0.0-beta` comes before `1.0.0`, as in npm, and `1.0.0.SP1` after, as in OSGi. */
export function compareVersions(first: string, second: string): number {
  const [a, b] = [partsOf(first), partsOf(second)];
  const difference = a.numbers.map((number, at) => number - (b.numbers[at] ?? 0)).find((each) => each !== 0);
  if (difference !== undefined) return difference;
  if (a.qualifier && b.qualifier) return a.qualifier.localeCompare(b.qualifier, 'en', { numeric: true });
  return a.rank - b.rank;
}

export function highestFirst(a: { version: string }, b: { version: string }): number {
  return compareVersions(b.version, a.version);
}

function partsOf(version: string): { numbers: number[]; qualifier: string; rank: number } {
  const [, major = 0, minor = 0, patch = 0, qualifier = version] = VERSION.exec(version) ?? [];
  const rank = qualifier === '' ? 0 : version.endsWith(`-${qualifier}`) ? -1 : 1;
  return { numbers: [major, minor, patch].map(Number), qualifier, rank };
}

/** A range is one version, `[1,2)` as in OSGi and Maven, `^1.2` or `~1.2` as in npm, or absent for any. */
export function inRange(version: string, range: string | undefined): boolean {
  if (range === undefined) return true;
  const [, opening, low, high, closing] = INTERVAL.exec(range) ?? [];
  if (opening) {
    const above = low ? compareVersions(version, low) : 1;
    const below = high ? compareVersions(high, version) : 1;
    return (above > 0 || (above === 0 && opening === '[')) && (below > 0 || (below === 0 && closing === ']'));
  }
  if (!/^[\^~]/.test(range)) return compareVersions(version, range) === 0;
  const least = range.slice(1);
  const wanted = partsOf(least).numbers.slice(0, least.split('.').length);
  const fixed = range.startsWith('~') ? 2 : wanted.findIndex((number) => number > 0) + 1 || wanted.length;
  const { numbers } = partsOf(version);
  return compareVersions(version, least) >= 0 && wanted.slice(0, fixed).every((number, at) => number === numbers[at]);
}

export function dependencyOn(name: string, range: string | undefined): FeatureDependency {
  if (!range || range === '0.0.0' || range === '0' || range === '*') return { name };
  if (INTERVAL.test(range) || /^[\^~]?\w[\w.+-]*$/.test(range)) return { name, version: range };
  throw new CruetError(
    'INVALID_VERSION',
    `${JSON.stringify(range)} is no version of ${name}. Write one version, or a range such as [1,2) or ^1.2.`,
  );
}

/** Reads `name` or `name/version`. */
export function parseId(id: string): FeatureDependency {
  const [name = '', ...rest] = id.trim().split('/');
  return dependencyOn(name, rest.join('/'));
}

export function idOf({ name, version }: FeatureDependency): string {
  return version === undefined ? name : `${name}/${version}`;
}

export function matches(feature: { name: string; version: string }, wanted: FeatureDependency): boolean {
  return feature.name === wanted.name && inRange(feature.version, wanted.version);
}
