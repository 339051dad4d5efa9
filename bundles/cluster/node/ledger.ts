import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CruetError } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { GroupState, HEAD, type Stored } from '../store/group-state.ts';
import { lacksChangesOf } from '../store/lineage.ts';

const VERSION = 1;
const REWOUND = 'etcd has gone back to an earlier revision';

interface OwnedKey {
  /** What the cluster wrote last. */
  value: string;
  /** What it was about to write, if it has yet to see whether it did. */
  writing?: string;
  /** What the file said before the cluster first wrote the key. */
  readonly before?: unknown;
}

/** What the cluster did to one PID on this node. */
export interface OwnedConfig {
  /** The cluster made the file. */
  readonly created: boolean;
  readonly keys: Map<string, OwnedKey>;
}

interface Content {
  version: number;
  copy?: {
    source: string;
    clusterId: string;
    revision: number;
    records: [string, Stored][];
    isRewound?: boolean;
    tokens?: [string, number][];
  };
  configs: [string, { created: boolean; keys: [string, OwnedKey][] }][];
  features: string[];
  repositories: string[];
}

/** The node's copy of its group, and what the cluster has put here. A bundle of the cluster is known by its location. */
export class Ledger {
  readonly configs = new Map<string, OwnedConfig>();
  readonly features: Set<string>;
  readonly repositories: Set<string>;
  /** What the node last followed. */
  copy: GroupState | undefined;
  /** The highest fencing token that the node has seen, by singleton. */
  readonly tokens = new Map<string, number>();
  /** etcd was seen to lack changes of `copy`. No later change makes up for them. */
  #isRewound = false;
  readonly #path: string;
  readonly #source: string;
  #saving: Promise<unknown> = Promise.resolve();
  #saved = '';
  #isClosed = false;

  /** `source` names the prefix and the group. A copy from another source is dropped. */
  constructor(folder: string, source: string) {
    this.#path = join(folder, 'ledger.json');
    this.#source = source;
    const { copy, configs = [], features, repositories } = readContent(this.#path) ?? {};
    for (const [pid, { created, keys }] of configs) this.configs.set(pid, { created, keys: new Map(keys) });
    this.features = new Set(features);
    this.repositories = new Set(repositories);
    if (copy?.source !== source) return;
    this.copy = new GroupState(copy.records, copy.revision, copy.clusterId);
    this.#isRewound = copy.isRewound === true;
    for (const [name, token] of copy.tokens ?? []) this.tokens.set(name, token);
  }

  /** Takes `state` as the copy if it is a later state of the group that the node has followed. Otherwise says why not. */
  follow(state: GroupState): string | undefined {
    const doubt = this.#doubtAbout(state);
    if (doubt === REWOUND) this.#isRewound = true;
    if (doubt) return doubt;
    this.copy = state;
    this.#isRewound = false;
    return undefined;
  }

  /** True if `state` comes from another etcd than the copy, and no admin has said that it is to be followed. */
  isForeign(state: GroupState): boolean {
    return state.clusterId !== this.copy?.clusterId && this.#doubtAbout(state) !== undefined;
  }

  /** Resolves when all changes so far are on disk. */
  save(): Promise<void> {
    if (this.#isClosed) return Promise.resolve();
    const saving = this.#saving.then(async () => {
      const text = JSON.stringify(this.#content());
      if (text !== this.#saved) await writeAtomically(this.#path, text, { mode: 0o600 });
      this.#saved = text;
    });
    this.#saving = saving.catch(() => undefined);
    return saving;
  }

  /** Saves for the last time, so that work which ends late cannot overwrite the ledger of the node's next run. */
  close(): Promise<void> {
    const saving = this.save();
    this.#isClosed = true;
    return saving;
  }

  #doubtAbout(state: GroupState): string | undefined {
    const { copy } = this;
    const { head } = state;
    const known = copy?.head;
    if (!copy || !known || head?.replaces.includes(known.epoch)) return undefined;
    if (state.clusterId !== copy.clusterId) return 'etcd is another cluster than before';
    if (!head) return 'etcd no longer holds the group';
    if (head.epoch !== known.epoch) return 'the group was begun anew in etcd';
    const isRewound = this.#isRewound || lacksChangesOf(head, known) || state.revisionOf(HEAD) < copy.revisionOf(HEAD);
    return isRewound ? REWOUND : undefined;
  }

  #content(): Content {
    const { copy } = this;
    return {
      version: VERSION,
      copy: copy && {
        source: this.#source,
        clusterId: copy.clusterId,
        revision: copy.revision,
        records: [...copy.records].filter(([key]) => !key.startsWith('holder/')),
        isRewound: this.#isRewound,
        tokens: [...this.tokens],
      },
      configs: [...this.configs].map(([pid, { created, keys }]) => [pid, { created, keys: [...keys] }]),
      features: [...this.features],
      repositories: [...this.repositories],
    };
  }
}

function readContent(path: string): Content | undefined {
  let content: Content | undefined;
  try {
    content = JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
  }
  if (content?.version === VERSION && Array.isArray(content.configs)) return content;
  const [code, problem] =
    Number(content?.version) > VERSION
      ? ['STORE_NEWER', 'was written by a newer Cruet. Upgrade, or remove it']
      : ['STORE_DAMAGED', 'cannot be read. Restore it or remove it'];
  throw new CruetError(code, `This node is in no group: ${path} ${problem}, then run bundle:restart -f cluster.`);
}
