import { CruetError, type FetchOptions, type Framework, type StagedBundle } from 'cruet';
import { readLocation } from '../../../lib/files/read-location.ts';
import { type Descriptor, parseDescriptor } from '../descriptor/parse.ts';
import { downloadLimits } from './limits.ts';
import { isLocal } from './urls.ts';

export const MAX_FILE_BYTES = 4 * 1024 * 1024;
export const NEEDS_DOWNLOAD = 'NEEDS_DOWNLOAD';

export interface ReadOptions extends FetchOptions {
  /** Refuse, with NEEDS_DOWNLOAD, whatever is not on this machine. */
  readonly offline?: boolean;
}

/** Reads what one change needs, each location once. */
export class Reader {
  /** Probable slips in what was read. */
  readonly warnings = new Set<string>();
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
    const { paths, properties } = this.#framework;
    const limits = { ...downloadLimits(properties), maxBytes: MAX_FILE_BYTES };
    return this.#once(this.#files, url, () => readLocation(url, paths, limits, this.#options));
  }

  /** `undefined` for a document that is no descriptor. */
  descriptor(url: string): Promise<Descriptor | undefined> {
    const { paths, properties } = this.#framework;
    return this.#once(this.#descriptors, url, async () =>
      parseDescriptor(await this.file(url), {
        url,
        base: paths.base,
        properties,
        warn: (message) => this.warnings.add(message),
      }),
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
}
