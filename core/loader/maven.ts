import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { compareMavenVersions, isInRange, parseVersionRange } from '../../lib/text/maven-version.ts';
import { maskUrls } from '../../lib/text/redaction.ts';
import { CruetError } from '../errors.ts';
import { statOrNothing } from '../files/stamp.ts';

const SNAPSHOT = 'SNAPSHOT';
/** What Maven puts in place of SNAPSHOT when it deploys: the time, and a build number. */
const TIMESTAMP = /\d{8}\.\d{6}-\d+$/;

/** Finds `mvn:group/artifact[/version[/type[/classifier]]]` in the repositories, of which the first wins a tie. */
export function findArtifact(url: string, repositories: readonly string[]): string {
  if (url.includes('!')) {
    throw new CruetError(
      'INVALID_LOCATION',
      `${maskUrls(url)} names a repository, but only system/ is searched. Give the artifact's own http: URL instead.`,
    );
  }
  const parts = url.slice('mvn:'.length).split('/');
  const [group, artifact, version, type, classifier] = parts;
  const isRange = parseVersionRange(version ?? '') !== undefined;
  const names = isRange ? parts.toSpliced(2, 1) : parts;
  if (!group || !artifact || parts.length > 5 || names.some((name) => !/^(\w[\w.+~-]*)?$/.test(name))) {
    throw new CruetError(
      'INVALID_LOCATION',
      `${url} is not of the form mvn:group/artifact/version/type. A version may be a range, such as [1,2).`,
    );
  }
  const suffix = `${classifier ? `-${classifier}` : ''}.${type || 'tgz'}`;
  const candidates = repositories.flatMap((repository) => {
    const folder = join(repository, ...group.split('.'), artifact);
    return versionsFor(version || 'LATEST', folder).map((each) => ({
      version: each,
      path: fileOf(join(folder, each.replace(TIMESTAMP, SNAPSHOT)), `${artifact}-${each}`, suffix),
    }));
  });
  const [best] = candidates
    .filter(({ path }) => existsSync(path))
    .sort((a, b) => compareMavenVersions(b.version, a.version));
  if (!best) {
    const expected = candidates[0]?.path ?? join(repositories[0] ?? '', ...group.split('.'), artifact);
    throw new CruetError('NOT_FOUND', `${url} is not in the repository. Put it at ${expected}, or correct the URL.`);
  }
  return best.path;
}

function versionsFor(version: string, folder: string): string[] {
  if (version === 'LATEST') return namesIn(folder);
  if (version === 'RELEASE') return namesIn(folder).filter((each) => !each.endsWith(SNAPSHOT));
  const range = parseVersionRange(version);
  return range ? namesIn(folder).filter((each) => isInRange(each, range)) : [version];
}

/** For a snapshot: the last build deployed, unless a file with the plain name was put there since. */
function fileOf(folder: string, stem: string, suffix: string): string {
  const plain = join(folder, stem + suffix);
  if (!stem.endsWith(SNAPSHOT)) return plain;
  const last = namesIn(folder)
    .filter((name) => name.endsWith(suffix) && name.slice(0, -suffix.length).replace(TIMESTAMP, SNAPSHOT) === stem)
    .filter((name) => name !== stem + suffix)
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    .at(-1);
  if (last === undefined) return plain;
  const timeOf = (path: string): number => statOrNothing(path)?.mtimeMs ?? Number.NEGATIVE_INFINITY;
  return timeOf(plain) > timeOf(join(folder, last)) ? plain : join(folder, last);
}

function namesIn(folder: string): string[] {
  return statOrNothing(folder)?.isDirectory() ? readdirSync(folder) : [];
}
