import { createHash, randomUUID } from 'node:crypto';
import { CruetError } from 'cruet';
import { absent, below, lastChangedAt, only, present, put, remove } from '../etcd/requests.ts';
import { HEAD } from './group-state.ts';
import type { Change, Store } from './store.ts';

/** A third of the 1.5 MiB that etcd takes in one request by default. */
const CHUNK_BYTES = 512 * 1024;
const MAX_ARTIFACT_BYTES = 32 * 1024 * 1024;

export interface Upload {
  /** For the change that names the artifact. */
  readonly stillThere: NonNullable<Change['provided']>;
  /** From here on, only being named keeps the artifact. Never rejects. */
  finish(): Promise<void>;
}

export function hashOf(content: Uint8Array): string {
  return createHash('sha256').update(content).digest('hex');
}

/** The bundles of one group in etcd, in chunks under their hash. */
export class Artifacts {
  readonly #store: Store;
  readonly #group: string;

  constructor(store: Store, group: string) {
    this.#store = store;
    this.#group = group;
  }

  /** A mark on `lease` keeps the chunks from being collected, until `finish` or the death of this node. */
  async upload(content: Uint8Array, lease: string, signal?: AbortSignal): Promise<Upload> {
    if (content.length > MAX_ARTIFACT_BYTES) {
      const size = (content.length / 2 ** 20).toFixed(1);
      throw new CruetError(
        'CLUSTER_TOO_LARGE',
        `The bundle is ${size} MiB, and the cluster carries up to ${MAX_ARTIFACT_BYTES / 2 ** 20} MiB. Make it smaller, or list it in a feature that each node downloads.`,
      );
    }
    const { etcd, keys } = this.#store;
    const hash = hashOf(content);
    const mark = keys.of('uploads', this.#group, hash, randomUUID());
    const finish = (): Promise<void> => etcd.write(remove(only(mark))).catch(() => undefined);
    await etcd.write(put(mark, {}, lease));
    try {
      for (let index = 0; index * CHUNK_BYTES < content.length; index++) {
        signal?.throwIfAborted();
        await etcd.write(
          put(this.#chunk(hash, index), content.subarray(index * CHUNK_BYTES, (index + 1) * CHUNK_BYTES)),
        );
      }
    } catch (error) {
      await finish();
      throw error;
    }
    const otherwise = new CruetError('ETCD_UNAVAILABLE', "This node's lease ran out during the upload. Try again.");
    return { stillThere: { holds: present(mark), otherwise }, finish };
  }

  async download(hash: string, signal: AbortSignal): Promise<Buffer> {
    const chunks: Buffer[] = [];
    while (chunks.length * CHUNK_BYTES < MAX_ARTIFACT_BYTES) {
      signal.throwIfAborted();
      const [chunk] = (await this.#store.etcd.range(only(this.#chunk(hash, chunks.length)))).kvs;
      if (!chunk) break;
      chunks.push(chunk.value);
    }
    const content = Buffer.concat(chunks);
    if (hashOf(content) === hash) return content;
    const fault = chunks.length === 0 ? 'is not in etcd' : 'in etcd does not match its hash';
    throw new CruetError(
      'CLUSTER_BAD_ARTIFACT',
      `The artifact ${hash.slice(0, 12)} ${fault}. Give the bundle again with cluster:bundle-update.`,
    );
  }

  /** Removes those that nothing names and nobody is uploading. What it misses is left for the next time. */
  async collect(): Promise<void> {
    const { etcd, keys } = this.#store;
    const folder = keys.of('artifacts', this.#group, '');
    const { kvs } = await etcd.range({ ...below(folder), keys_only: true });
    if (kvs.length === 0) return;
    const state = await this.#store.read(this.#group);
    const named = state.hashes();
    for (const hash of new Set(kvs.map(({ key }) => key.toString().slice(folder.length).replace(/\/.*/, '')))) {
      if (named.has(hash)) continue;
      await etcd.txn({
        compare: [
          lastChangedAt(only(keys.of('state', this.#group, HEAD)), state.revisionOf(HEAD)),
          absent(below(keys.of('uploads', this.#group, hash, ''))),
        ],
        success: [remove(below(`${folder}${hash}/`))],
      });
    }
  }

  #chunk(hash: string, index: number): string {
    return this.#store.keys.of('artifacts', this.#group, hash, String(index));
  }
}
