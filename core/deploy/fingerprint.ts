import { createHash } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import type { Paths } from '../contracts/framework.ts';
import { stampOf } from '../files/stamp.ts';
import type { DeployedFile } from '../lifecycle/table-file.ts';
import type { BundleLimits } from '../loader/limits.ts';
import { findSource, followLink, isRemote } from '../loader/source.ts';
import { digestOf, type SourceState } from '../loader/store/snapshot.ts';

type Reading = Pick<DeployedFile, 'stamp' | 'digest' | 'sources'>;

/** Tells whether an entry of deploy/ has changed. */
export class Fingerprint {
  /** Cheap, and changes whenever the entry's own content may have. */
  readonly stamp: string;
  /** Reads the entry's own content, and changes only when that has. */
  readonly #digest: () => Promise<string>;

  /** For a link it covers the target too, which is how a new release's standard bundles reach an older base. */
  constructor(url: string, paths: Paths, limits: BundleLimits) {
    if (isRemote(url)) {
      // The server is not asked: what was downloaded stands until the link names something else.
      const digest = createHash('sha256').update(followLink(url)).digest('base64url');
      this.stamp = String(stampOf(fileURLToPath(url)));
      this.#digest = async () => digest;
      return;
    }
    const source = findSource(url, paths);
    const link = source.url === url ? '' : ` ${stampOf(fileURLToPath(url))}`;
    this.stamp = `${stampOf(source.path)}${link}`;
    this.#digest = () => digestOf(source, limits);
  }

  /** `state` is from staging the entry, and also covers what it imports. */
  async record(state: SourceState | undefined): Promise<Reading> {
    if (!state) return { stamp: this.stamp, digest: await this.#digest(), sources: undefined };
    return { stamp: this.stamp, digest: state.digest, sources: { imports: state.imports, stamp: state.stamp } };
  }

  /** What 0.1.0 recorded has no sources, and a digest of the entry alone. */
  async matches(known: Reading, seen: Reading): Promise<boolean> {
    const isFromBefore = seen.sources && !known.sources;
    if (!isFromBefore) return known.digest === seen.digest;
    return known.stamp === seen.stamp || known.digest === (await this.#digest().catch(() => undefined));
  }
}
