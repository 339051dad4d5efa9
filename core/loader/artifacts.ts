import { join } from 'node:path';
import type { Paths } from '../api.ts';
import { verifyChecksums } from './checksums.ts';
import { findArtifact } from './maven.ts';

export function repositoriesOf({ base, home }: Pick<Paths, 'base' | 'home'>): string[] {
  return [join(base, 'system'), join(home, 'system')];
}

/** The path of the file that a `mvn:` URL names in this container, once it has matched its checksums. */
export async function resolveArtifact(url: string, paths: Paths): Promise<string> {
  const path = findArtifact(url, repositoriesOf(paths));
  await verifyChecksums(path);
  return path;
}
