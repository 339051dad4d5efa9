import { createHash } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import type { Paths } from '../contracts/framework.ts';
import { stampOf } from '../files/stamp.ts';
import type { BundleLimits } from '../loader/limits.ts';
import { findSource, followLink, isRemote } from '../loader/source.ts';
import { digestOf } from '../loader/store/snapshot.ts';

export interface Fingerprint {
  /** Cheap, and changes whenever the content may have. */
  readonly stamp: string;
  /** Reads the content, and changes only when that has. */
  digest(): Promise<string>;
}

/** For a link it covers the target too, which is how a new release's standard bundles reach an older base. */
export function fingerprintOf(url: string, paths: Paths, limits: BundleLimits): Fingerprint {
  if (isRemote(url)) {
    // The server is not asked: what was downloaded stands until the link names something else.
    const digest = createHash('sha256').update(followLink(url)).digest('base64url');
    return { stamp: String(stampOf(fileURLToPath(url))), digest: async () => digest };
  }
  const source = findSource(url, paths);
  const link = source.url === url ? '' : ` ${stampOf(fileURLToPath(url))}`;
  return { stamp: `${stampOf(source.path)}${link}`, digest: () => digestOf(source, limits) };
}
