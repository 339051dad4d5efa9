import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { CruetError, type FetchOptions, type Framework, messageOf, type Paths, type StagedBundle } from 'cruet';
import { findArtifact, verifyChecksums } from 'cruet/files';
import { type Descriptor, parseDescriptor } from '../descriptor/parse.ts';
import { download } from './http.ts';
import { downloadLimits } from './limits.ts';
import { isLocal, isWeb } from './urls.ts';

export const MAX_FILE_BYTES = 4 * 1024 * 1024;
export const NEEDS_DOWNLOAD = 'NEEDS_DOWNLOAD';

export interface ReadOptions extends FetchOptions {
  /** Refuse, with NEEDS_DOWNLOAD, whatever is not on this machine. */
  readonly offline?: boolean;
}

export function artifactPath(url: string, { base, home }: Paths): string {
  return findArtifact(url, [join(base, 'system'), join(home, 'system')]);
}

/** Reads what one change needs, each location once. */
export class Reader {
  readonly #framework: Framework;
  readonly #options: ReadOptions;
  readonly #bundles = new Map<string, Promise<StagedBundle>>();
  readonly #files = new Map<string, Promise<Buffer>>();
  readonly #descriptors = new Map<string, Promise<Descriptor | undefined>>();

  constructor(framework: Framework, options: ReadOptions) {
    this.#framework = framework;
    this.#options = options;
  }

  bundle(url: string): Promise<StagedBundle> {
    return this.#once(this.#bundles, url, () => this.#framework.stage(url, this.#options));
  }

  file(url: string): Promise<Buffer> {
    return this.#once(this.#files, url, () => (isWeb(url) ? this.#download(url) : this.#readLocal(url)));
  }

  /** `undefined` for a document that is no descriptor. */
  descriptor(url: string): Promise<Descriptor | undefined> {
    const { paths, properties } = this.#framework;
    return this.#once(this.#descriptors, url, async () =>
      parseDescriptor(await this.file(url), { url, base: paths.base, properties }),
    );
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#bundles.values()].map(async (staged) => (await staged).discard()));
  }

  async #once<T>(known: Map<string, Promise<T>>, url: string, read: () => Promise<T>): Promise<T> {
    this.#options.signal?.throwIfAborted();
    if (this.#options.offline && !isLocal(url)) throw new CruetError(NEEDS_DOWNLOAD, 'It needs a download.');
    const reading = known.get(url) ?? read();
    known.set(url, reading);
    return reading;
  }

  #download(url: string): Promise<Buffer> {
    const limits = { ...downloadLimits(this.#framework.properties), maxBytes: MAX_FILE_BYTES };
    return download(url, limits, this.#options, ({ body }) => buffer(body));
  }

  async #readLocal(url: string): Promise<Buffer> {
    const unreadable = (cause: string): CruetError =>
      new CruetError('SOURCE_UNREADABLE', `Cannot read ${url}: ${cause}.`);
    if (!/^(file|mvn):/.test(url)) throw unreadable('use a path, or a file:, mvn:, http: or https: URL');
    const path = url.startsWith('mvn:') ? artifactPath(url, this.#framework.paths) : fileURLToPath(url);
    const fail = (error: NodeJS.ErrnoException): never => {
      throw unreadable(error.code === 'ENOENT' ? 'it does not exist. Check the path' : messageOf(error));
    };
    const stats = await stat(path).catch(fail);
    if (!stats.isFile()) throw unreadable('it is not a plain file');
    if (stats.size > MAX_FILE_BYTES) throw unreadable(`it is larger than the limit of ${MAX_FILE_BYTES} bytes`);
    if (url.startsWith('mvn:')) await verifyChecksums(path);
    return readFile(path).catch(fail);
  }
}
