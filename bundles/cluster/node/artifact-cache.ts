import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CruetError, type UrlHandler } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { Artifacts, hashOf } from '../store/artifacts.ts';
import type { Release } from '../store/layout.ts';
import type { Link } from './link.ts';

export const SCHEME = 'cluster';

export function urlOf(group: string, { hash, fileName }: Pick<Release, 'hash' | 'fileName'>): string {
  return `${SCHEME}:${group}/${hash}/${encodeURIComponent(fileName)}`;
}

/** Reads `cluster:` locations, and keeps what the group names, so that the node can give it back to an etcd that lost it. */
export class ArtifactCache implements UrlHandler {
  readonly #folder: string;
  readonly #link: Link;

  constructor(dataDir: string, link: Link) {
    this.#folder = join(dataDir, 'artifacts');
    this.#link = link;
  }

  async fetch(url: string, folder: string, { signal }: { signal: AbortSignal }): Promise<string> {
    const [, group, hash, encoded = ''] = /^cluster:([^/]+)\/([\da-f]{64})\/([^/]+)$/.exec(url) ?? [];
    const fileName = new URLSearchParams(`name=${encoded}`).get('name') ?? '';
    if (!group || !hash || /^\.|[\\/\0]/.test(fileName)) {
      throw new CruetError('INVALID_LOCATION', `${url} is not of the form cluster:GROUP/HASH/FILE.`);
    }
    let content = await this.read(hash);
    if (!content) {
      content = await new Artifacts(await this.#link.connected(), group).download(hash, signal);
      await writeAtomically(join(this.#folder, hash), content);
    }
    await writeFile(join(folder, fileName), content);
    return join(folder, fileName);
  }

  async read(hash: string): Promise<Buffer | undefined> {
    const content = await readFile(join(this.#folder, hash)).catch(() => undefined);
    return content && hashOf(content) === hash ? content : undefined;
  }

  /** `named` is asked after the folder is read, so that nothing is removed that has just been fetched for the group. */
  async prune(named: () => ReadonlySet<string>): Promise<void> {
    const names = await readdir(this.#folder).catch(() => []);
    const kept = named();
    for (const name of names) {
      if (!name.startsWith('.') && !kept.has(name)) await rm(join(this.#folder, name), { force: true });
    }
  }
}
