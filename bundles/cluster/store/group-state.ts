import type { IKeyValue, IRangeResponse, IWatchResponse } from 'etcd3';
import { type Entries, type Head, parseValue, type Release } from './layout.ts';

export const HEAD = 'head';

export interface Stored<T = unknown> {
  readonly value: T;
  /** Of etcd, when it was last written. */
  readonly revision: number;
}

/** A group as it was at one revision of etcd. */
export class GroupState {
  /** By the key within the group, such as `config/acme.mailer`. */
  readonly records: ReadonlyMap<string, Stored>;
  readonly revision: number;
  readonly clusterId: string;

  constructor(records: Iterable<readonly [string, Stored]>, revision: number, clusterId: string) {
    this.records = new Map(records);
    this.revision = revision;
    this.clusterId = clusterId;
  }

  static read(folder: string, kvs: IRangeResponse['kvs'], header: IRangeResponse['header']): GroupState {
    const records = kvs.map((kv) => [nameOf(kv, folder), storedOf(kv)] as const);
    return new GroupState(records, Number(header.revision), header.cluster_id);
  }

  after(folder: string, { events }: IWatchResponse): GroupState {
    const records = new Map(this.records);
    for (const { type, kv } of events) {
      if (type === 'Delete') records.delete(nameOf(kv, folder));
      else records.set(nameOf(kv, folder), storedOf(kv));
    }
    return new GroupState(records, Number(events.at(-1)?.kv.mod_revision), this.clusterId);
  }

  /** `undefined` until the group is first written to. */
  get head(): Head | undefined {
    return this.records.get(HEAD)?.value as Head | undefined;
  }

  get serial(): number {
    return this.head?.serial ?? 0;
  }

  revisionOf(key: string): number {
    return this.records.get(key)?.revision ?? 0;
  }

  get<Kind extends keyof Entries>(kind: Kind, name: string): Entries[Kind] | undefined {
    return this.records.get(`${kind}/${name}`)?.value as Entries[Kind] | undefined;
  }

  /** By name. */
  all<Kind extends keyof Entries>(kind: Kind): [string, Entries[Kind]][] {
    return [...this.records]
      .filter(([key]) => key.startsWith(`${kind}/`))
      .map(([key, { value }]): [string, Entries[Kind]] => [key.slice(kind.length + 1), value as Entries[Kind]])
      .sort(([first], [second]) => (first < second ? -1 : 1));
  }

  /** The revision of a bundle that a node should have now. */
  releaseFor(symbolicName: string, node: string): Release | undefined {
    const { release, rollout } = this.get('bundle', symbolicName) ?? {};
    return rollout && (node < rollout.node || (node === rollout.node && rollout.begun)) ? rollout.to : release;
  }

  /** The artifacts that it names. */
  hashes(): Set<string> {
    return new Set(
      this.all('bundle').flatMap(([, { release, rollout }]) => [release.hash, rollout?.to.hash ?? release.hash]),
    );
  }
}

function nameOf({ key }: IKeyValue, folder: string): string {
  return key.toString().slice(folder.length);
}

function storedOf(kv: IKeyValue): Stored {
  return { value: parseValue(kv), revision: Number(kv.mod_revision) };
}
