import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { type BundleContext, CruetError, type Manifest } from 'cruet';
import type { ConfigValue } from 'cruet/config';
import { writeAtomically } from 'cruet/files';
import { PortablePaths } from '../../lib/files/portable-paths.ts';
import type { FeatureDefinition, FeatureDependency } from './api.ts';
import type { Descriptor } from './descriptor/parse.ts';
import { convertLocations } from './stored-locations.ts';

const FORMAT = 2;

interface Requirement extends FeatureDependency {
  /** The descriptor in deploy/ that asks for it, if it was not a user or featuresBoot. */
  readonly deployedBy?: string;
}

export type Identity = Pick<Manifest, 'name' | 'symbolicName' | 'version' | 'requires'> & { readonly location: string };

/** A bundle that a feature installed, for as long as the kernel still has it at `location`. */
interface OwnedBundle {
  readonly symbolicName: string;
  readonly location: string;
  /** Where its current revision came from. */
  readonly source: string;
}

/** Digests of what features wrote, by which an edit is told. */
interface WrittenConfig {
  readonly pid: string;
  readonly created: boolean;
  readonly digests: readonly (readonly [key: string, digest: string])[];
}

interface WrittenFile {
  readonly name: string;
  readonly digest: string;
}

export interface KeyEdit {
  readonly key: string;
  readonly before?: ConfigValue;
  readonly after?: string;
}

/** Each can be repeated, and does nothing if its subject has changed since. */
export type Action =
  | { readonly type: 'uninstall' | 'start' | 'stop'; readonly symbolicName: string; readonly location: string }
  | { readonly type: 'rollback'; readonly symbolicName: string; readonly location: string; readonly revision: number }
  | { readonly type: 'start-level'; readonly symbolicName: string; readonly location: string; readonly level: number }
  | { readonly type: 'restore-config'; readonly pid: string; readonly created: boolean; readonly edits: KeyEdit[] }
  | { readonly type: 'delete-config'; readonly pid: string }
  | { readonly type: 'restore-file'; readonly name: string; readonly digest: string; readonly base64?: string };

export interface State {
  roots: { readonly url: string; readonly origin: 'user' | 'settings' | 'deploy' }[];
  /** The roots and what they bring along, as last read, so that a start needs no network. */
  descriptors: Descriptor[];
  requirements: Requirement[];
  /** As they were when installed, each after those it depends on. */
  installed: FeatureDefinition[];
  stopped: string[];
  /** The entries of featuresBoot that have been installed once. */
  booted: string[];
  identities: Identity[];
  owned: OwnedBundle[];
  configs: WrittenConfig[];
  files: WrittenFile[];
  /** What is left to do, last first: the undoing of a change under way, or the removals that complete one. */
  pending: Action[];
}

function emptyState(): State {
  return {
    ...{ roots: [], descriptors: [], requirements: [], installed: [], stopped: [], booted: [] },
    ...{ identities: [], owned: [], configs: [], files: [], pending: [] },
  };
}

/** The state, in memory and in one file, so that one write commits a change. */
export class Store {
  #state: State;
  readonly #path: string;
  readonly #portable: PortablePaths;
  readonly #stopped: AbortSignal;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(context: BundleContext) {
    this.#path = join(context.dataDir, 'state.json');
    this.#portable = new PortablePaths(context.framework.paths);
    this.#stopped = context.signal;
    this.#state = this.#load(context);
    context.add(() => this.#writing);
  }

  /** Its arrays are replaced, never changed. */
  get state(): Readonly<State> {
    return this.#state;
  }

  async save(state: State): Promise<void> {
    // The file belongs to the next run by now.
    this.#stopped.throwIfAborted();
    const stored = { format: FORMAT, ...convertLocations(state, this.#portable.toStored) };
    const writing = writeAtomically(this.#path, JSON.stringify(stored), { mode: 0o600 });
    this.#writing = writing.catch(() => undefined);
    await writing;
    this.#state = state;
  }

  #load({ log }: BundleContext): State {
    let stored: Partial<State> & { format?: unknown } = {};
    try {
      stored = JSON.parse(readFileSync(this.#path, 'utf8')) ?? {};
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return emptyState();
      if (!(error instanceof SyntaxError)) throw error;
    }
    const { format, ...state } = stored;
    if (typeof format === 'number' && format > FORMAT) {
      throw new CruetError('NEWER_FORMAT', `${this.#path} has format ${format}, from a newer Cruet. Upgrade Cruet.`);
    }
    const isWhole = Object.keys(emptyState()).every((key) => Array.isArray(state[key as keyof State]));
    if (format === FORMAT && isWhole) return convertLocations(state as State, this.#portable.fromStored);
    if (format === 1 && isWhole) return convertLocations(state as State, this.#portable.fromLegacy);
    renameSync(this.#path, `${this.#path}.damaged`);
    log.error(
      `${this.#path} was damaged, and is kept as state.json.damaged. The bundles of features stay installed, ` +
        'as if by hand. Add the repositories again.',
    );
    return emptyState();
  }
}
