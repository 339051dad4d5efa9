import { CruetError } from 'cruet';
import type { IKeyValue } from 'etcd3';

export const FORMAT = 1;

/** Changes with every write to a group, and every write compares it. */
export interface Head {
  /** Names one history of the group. */
  readonly epoch: string;
  /** Counts the changes that every node reports on. */
  readonly serial: number;
  /** The epochs whose nodes are to follow this one. */
  readonly replaces: readonly string[];
  /** Raised to make every node undo its drift. */
  readonly syncs: number;
  /** The connections that changed the group most recently, oldest first, each with its last serial. */
  readonly writers?: readonly (readonly [id: string, serial: number])[];
}

export interface ConfigEntry {
  /** As written. */
  readonly values: Readonly<Record<string, string>>;
  /** The keys that were secret where they were set. Other nodes may lack the bundle that says so. */
  readonly secrets: readonly string[];
}

export interface Release {
  readonly version: string;
  /** SHA-256, in hex. */
  readonly hash: string;
  readonly fileName: string;
  /** Where it was read, less any credentials. */
  readonly source: string;
  /** Its own start level, if it names one. */
  readonly startLevel?: number;
}

/** Goes through the nodes in the order of their names. Those before `node` are done. */
export interface Rollout {
  readonly id: string;
  readonly to: Release;
  readonly node: string;
  /** `node` has taken up its turn. */
  readonly begun: boolean;
}

export interface BundleEntry {
  readonly name: string;
  readonly release: Release;
  readonly started: boolean;
  readonly singleton: boolean;
  readonly startLevel?: number;
  readonly rollout?: Rollout;
  /** How the last rollout ended, and at which node. */
  readonly outcome?: { readonly id: string; readonly node: string; readonly failure?: string };
}

export interface FeatureEntry {
  readonly version: string;
  /** What each node asks for: the name, with the version unless it is a standard feature. */
  readonly id: string;
  readonly repositoryUrl?: string;
}

/** Who runs a singleton. It lives on that node's lease. */
export interface Holder {
  readonly node: string;
  /** The highest token of an earlier holder that the node had seen. */
  readonly after?: number;
}

/** The fencing token: the revision of the holder's key, unless a restore has set etcd's revisions back. */
export function tokenOf({ after = 0 }: Holder, revision: number): number {
  return Math.max(revision, after + 1);
}

/** What a group holds, by the first part of the key. */
export interface Entries {
  /** By PID. */
  config: ConfigEntry;
  /** By symbolic name. */
  bundle: BundleEntry;
  feature: FeatureEntry;
  holder: Holder;
}

export interface Problem {
  readonly type: 'drift' | 'failure';
  /** Such as `bundle hello`. */
  readonly item: string;
  readonly detail: string;
}

/** What a node says of itself. It lives on the node's lease. */
export interface NodeReport {
  readonly host: string;
  /** The same after a restart, and different for two containers that were given one name. */
  readonly instance: string;
  readonly version: string;
  /** The write up to which it has tried everything; -1 before the first. */
  readonly serial: number;
  /** Why it does not follow the group. */
  readonly doubt?: string;
  /** With a doubt, the epoch that it holds on to. */
  readonly epoch?: string;
  readonly problems: readonly Problem[];
  /** The version and state of each of the group's bundles. */
  readonly bundles: Readonly<Record<string, { readonly version: string; readonly state: string }>>;
}

/** Where everything is in etcd. A key that ends with a slash is a folder. */
export class Keys {
  /** Outside the versioned prefix, so that a node can tell that the layout has moved on without it. */
  readonly format: string;
  readonly #root: string;

  constructor(prefix: string) {
    const base = prefix.replace(/\/+$/, '');
    this.format = `${base}/format`;
    this.#root = `${base}/v${FORMAT}`;
  }

  /** `groups` holds a key for each group. The others hold a folder for each. */
  of(area: 'groups' | 'state' | 'nodes' | 'artifacts' | 'uploads', ...path: string[]): string {
    return [this.#root, area, ...path].join('/');
  }
}

export function parseValue<T>({ key, value }: IKeyValue): T {
  try {
    const parsed = JSON.parse(value.toString());
    if (typeof parsed === 'object' && parsed !== null) return parsed;
  } catch {
    // The parser's message would quote the value, which may be a secret.
  }
  throw new CruetError('CLUSTER_DAMAGED', `${key} in etcd was not written by Cruet. Mend it or delete it.`);
}

/** ASCII only, so that etcd and JavaScript sort names alike. */
export function checkName(what: 'group' | 'node', name: string): string {
  if (/^\w[\w.:-]{0,99}$/.test(name)) return name;
  throw new CruetError(
    'CLUSTER_BAD_NAME',
    `${JSON.stringify(name.slice(0, 100))} cannot name a ${what}. Use up to 100 letters, digits and the signs _ . : -`,
  );
}
