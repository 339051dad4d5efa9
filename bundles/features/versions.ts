import { CruetError } from 'cruet';
import { compareMavenVersions, isInRange, parseVersionRange } from '../../lib/text/maven-version.ts';
import type { FeatureDependency } from './api.ts';

const NUMBERS = /^\d+(?:\.\d+){0,2}/;
/** A dash, and then no word that Maven has for a release or a service pack. */
const PRERELEASE = /^[\d.]+-(?!(ga|final|release|sp)(?![a-z]))/i;

/** As Maven orders them, except that `1.0.0-next.1` comes before `1.0.0`, as it does in npm. */
export function compareVersions(first: string, second: string): number {
  return (
    compareMavenVersions(numbersOf(first).join('.'), numbersOf(second).join('.')) ||
    Number(isPrerelease(second)) - Number(isPrerelease(first)) ||
    compareMavenVersions(first, second) ||
    // To Maven `1.0.GA` is `1.0`, but a repository may offer a feature under both.
    Number(/[a-z]/i.test(first)) - Number(/[a-z]/i.test(second))
  );
}

export function highestFirst(a: { version: string }, b: { version: string }): number {
  return compareVersions(b.version, a.version);
}

/** The major, minor and patch numbers. */
function numbersOf(version: string): number[] {
  const [major = 0, minor = 0, patch = 0] = NUMBERS.exec(version)?.[0].split('.') ?? [];
  return [major, minor, patch].map(Number);
}

function isPrerelease(version: string): boolean {
  return PRERELEASE.test(version) || compareMavenVersions(version, numbersOf(version).join('.')) < 0;
}

/** A range is one version, `[1,2)` as in OSGi and Maven, `^1.2` or `~1.2` as in npm, or absent for any. */
export function inRange(version: string, range: string | undefined): boolean {
  if (range === undefined) return true;
  const intervals = parseVersionRange(range);
  if (intervals) return isInRange(version, intervals, compareVersions);
  if (!/^[\^~]/.test(range)) return compareVersions(version, range) === 0;
  const least = range.slice(1);
  const wanted = numbersOf(least).slice(0, least.split('.').length);
  const fixed = range.startsWith('~') ? 2 : wanted.findIndex((number) => number > 0) + 1 || wanted.length;
  const numbers = numbersOf(version);
  return compareVersions(version, least) >= 0 && wanted.slice(0, fixed).every((number, at) => number === numbers[at]);
}

export function dependencyOn(name: string, range: string | undefined): FeatureDependency {
  if (!range || range === '0.0.0' || range === '0' || range === '*') return { name };
  if (parseVersionRange(range) || /^[\^~]?\w[\w.+-]*$/.test(range)) return { name, version: range };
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
