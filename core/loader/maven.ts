import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import coerce from 'semver/functions/coerce.js';
import compare from 'semver/functions/compare.js';
import valid from 'semver/functions/valid.js';
import { CruetError } from '../errors.ts';

/** Finds `mvn:group/artifact[/version[/type[/classifier]]]` in the repositories, of which the first wins a tie. */
export function findArtifact(url: string, repositories: readonly string[]): string {
  const parts = url.slice('mvn:'.length).split('/');
  const [group, artifact, version, type, classifier] = parts;
  if (!group || !artifact || parts.length > 5 || parts.some((part) => !/^(\w[\w.+~-]*)?$/.test(part))) {
    throw new CruetError('INVALID_LOCATION', `${url} is not of the form mvn:group/artifact/version/type.`);
  }
  const latest = !version || version === 'LATEST';
  const candidates = repositories.flatMap((repository) => {
    const folder = join(repository, ...group.split('.'), artifact);
    return (latest ? foldersIn(folder) : [version]).map((each) => ({
      version: valid(each) ?? coerce(each)?.version ?? '0.0.0',
      path: join(folder, each, `${artifact}-${each}${classifier ? `-${classifier}` : ''}.${type || 'tgz'}`),
    }));
  });
  const [best] = candidates.filter(({ path }) => existsSync(path)).sort((a, b) => compare(b.version, a.version));
  if (!best) {
    const expected = candidates[0]?.path ?? join(repositories[0] ?? '', ...group.split('.'), artifact);
    throw new CruetError('NOT_FOUND', `${url} is not in the repository. Put it at ${expected}, or correct the URL.`);
  }
  return best.path;
}

function foldersIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}
