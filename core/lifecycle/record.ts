import { join, sep } from 'node:path';
import type { Bundle, Manifest, Revision } from '../contracts/bundle.ts';
import type { BundleModule, StartReason } from '../contracts/context.ts';
import { HOME } from '../launch/paths.ts';
import type { RevisionContent } from '../loader/revision-store.ts';
import { HandOvers } from './hand-overs.ts';
import type { BundleRun } from './run.ts';

const STANDARD_BUNDLES = join(HOME, 'system', 'cruet') + sep;

export interface StoredRevision {
  readonly number: number;
  readonly content: RevisionContent;
  status: Revision['status'];
  failure?: string;
  /** It came from deploy/ with unmet requirements, and takes over once they are met. */
  awaitsRequirements?: boolean;
  /** What an update reads while this revision is current, if not the bundle's location. */
  updateUrl?: string;
}

/** What the bundle table keeps of a bundle. */
export interface StoredBundle {
  readonly id: number;
  location: string;
  /** The entry of deploy/ that it follows. */
  deployedAs?: string;
  autostart: boolean;
  /** Set by hand; otherwise the manifest decides. */
  startLevel?: number;
  current: number;
  /** The revision to go back to if the current one, which has yet to start, fails. */
  fallback?: number;
  /** Why it is not started at boot. */
  heldBack?: string;
  revisions: StoredRevision[];
}

/** An installed bundle: what is stored of it, and what holds only while the container runs. */
export class BundleRecord {
  readonly stored: StoredBundle;
  readonly view: Bundle;
  readonly handOvers = new HandOvers();
  /** The code of a bundle that lives in memory alone, and so is not stored. */
  module: BundleModule | undefined;
  /** `autostart`, as changed by transient starts and stops. */
  wanted: boolean;
  run: BundleRun | undefined;
  /** From the beginning of a start or stop to the end of all that it set going. */
  inTransition = false;
  /** As last announced by an event. */
  resolved = false;
  uninstalled = false;
  nextStartReason: StartReason | undefined;
  /** Why it is down. It is not tried again until someone starts or updates it, or the container restarts. */
  failure: string | undefined;
  /** What went wrong without bringing it down. */
  notice: string | undefined;
  crashes = { count: 0, lastAt: 0 };
  restartTimer: NodeJS.Timeout | undefined;
  readonly #defaultStartLevel: number;

  constructor(stored: StoredBundle, defaultStartLevel: number, viewOf: (record: BundleRecord) => Bundle) {
    this.stored = stored;
    this.wanted = stored.autostart;
    this.#defaultStartLevel = defaultStartLevel;
    this.view = viewOf(this);
  }

  get id(): number {
    return this.stored.id;
  }

  get revision(): StoredRevision {
    return this.revisionNumbered(this.stored.current) as StoredRevision;
  }

  get latest(): StoredRevision {
    return this.stored.revisions.at(-1) as StoredRevision;
  }

  get manifest(): Manifest {
    return this.revision.content.manifest;
  }

  /** What an update without a location reads. A bundle in deploy/ follows its entry there. */
  get updateUrl(): string {
    const { deployedAs, location } = this.stored;
    return deployedAs === undefined ? (this.revision.updateUrl ?? location) : location;
  }

  get startLevel(): number {
    return this.stored.startLevel ?? this.manifest.startLevel ?? this.#defaultStartLevel;
  }

  /** For messages. */
  get label(): string {
    return `${this.manifest.name} (${this.id})`;
  }

  /** Why it cannot run, other than for want of another bundle. */
  get fault(): string | undefined {
    return this.revision.content.compileError ?? this.stored.heldBack ?? this.failure;
  }

  /** Its code is in memory or came with Cruet. It is not guarded against freezing, nor blamed for a kill. */
  get isTrusted(): boolean {
    return this.module !== undefined || this.revision.content.source.path.startsWith(STANDARD_BUNDLES);
  }

  revisionNumbered(number: number | undefined): StoredRevision | undefined {
    return this.stored.revisions.find((each) => each.number === number);
  }

  /** An operator has started or updated the bundle, so it is tried anew. */
  clearFailures(): void {
    this.failure = undefined;
    this.notice = undefined;
    this.stored.heldBack = undefined;
    this.crashes = { count: 0, lastAt: 0 };
    clearTimeout(this.restartTimer);
    this.restartTimer = undefined;
  }
}

export function inStartOrder(a: BundleRecord, b: BundleRecord): number {
  return a.startLevel - b.startLevel || a.id - b.id;
}
