import { readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { CruetError, messageOf } from '../errors.ts';
import { FolderEvents } from './folder-events.ts';
import { filesBeingWritten } from './open-writers.ts';
import { isOwnWrite } from './own-writes.ts';
import { isNotContent, isTemporaryName, stampOf, statOrNothing } from './stamp.ts';

const QUIET_MS = 40;
/** A subfolder that is written to all the time must not keep the process scanning: pauses are this many scans long. */
const SCANS_APART = 10;
/** Copying a folder pauses between files, with none of them open. */
const FOLDER_QUIET_MS = 300;
/** Some editors save by removing the file and writing another, and a renamed folder must arrive before it leaves. */
const REMOVAL_QUIET_MS = FOLDER_QUIET_MS + 100;
/** Removals wait this long for those that follow, since a slow `rm -r` of the whole folder begins like one. */
const REMOVAL_PATIENCE_MS = 30_000;
/** A program that never closes a file must not keep it from being read. */
const OPEN_WRITER_PATIENCE_MS = 60_000;

export interface FolderChanges {
  /** Names that are new or changed, and whole. */
  readonly changed: readonly string[];
  readonly removed: readonly string[];
}

export interface WatchOptions {
  /** Hidden and temporary files are left out before this is asked. */
  accept?(name: string): boolean;
  /** The pause between scans when no event arrives; 1,000 by default. */
  readonly pollMs?: number;
  /** Calls never overlap. */
  onChange(changes: FolderChanges): unknown;
  /** The folder cannot be listed (said once, and its files do not count as removed), or `onChange` threw. */
  onError(error: unknown): void;
}

export interface FolderWatcher {
  /** The names found when watching began, sorted. They are not reported until they change. */
  readonly initial: readonly string[];
  close(): void;
}

/** Watches the entries of one folder, by events and by polling. A subfolder counts as one entry. */
export function watchFolder(folder: string, options: WatchOptions): FolderWatcher {
  return new PollingWatcher(folder, options);
}

/** Told, once for each change, of a subfolder that has held still for a moment and has yet to count as whole. */
type OnPause = (name: string, stamp: string) => void;

export class PollingWatcher implements FolderWatcher {
  readonly initial: readonly string[];
  readonly #folder: string;
  readonly #options: WatchOptions;
  readonly #onPause: OnPause | undefined;
  readonly #reported: Map<string, string>;
  readonly #unsettled = new Map<string, { stamp: string | undefined; since: number; paused?: boolean }>();
  readonly #events = new FolderEvents((folder, name) => this.#onEvent(folder, name));
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Number.POSITIVE_INFINITY;
  #lastRemoval = 0;
  #listMs = 0;
  #scanning = false;
  #eventDuringScan = false;
  #unreadable = false;
  #closed = false;

  constructor(folder: string, options: WatchOptions, onPause?: OnPause) {
    this.#folder = folder;
    this.#onPause = onPause;
    this.#options = options;
    this.#reported = this.#list() ?? new Map();
    this.initial = [...this.#reported.keys()].sort();
    this.#scanIn(options.pollMs ?? 1000);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#events.close();
  }

  #scanIn(delayMs: number): void {
    const dueAt = performance.now() + delayMs;
    if (this.#closed || dueAt >= this.#dueAt) return;
    clearTimeout(this.#timer);
    this.#dueAt = dueAt;
    this.#timer = setTimeout(() => void this.#scan(), delayMs).unref();
  }

  async #scan(): Promise<void> {
    this.#dueAt = Number.POSITIVE_INFINITY;
    this.#scanning = true;
    this.#eventDuringScan = false;
    let nextMs = this.#options.pollMs ?? 1000;
    try {
      const began = performance.now();
      const present = this.#list();
      this.#listMs = performance.now() - began;
      if (present) {
        const { changes, waitMs } = this.#settle(present);
        nextMs = Math.min(nextMs, waitMs);
        if (changes.changed.length + changes.removed.length > 0) await this.#options.onChange(changes);
      }
    } catch (error) {
      this.#options.onError(error);
    }
    this.#scanning = false;
    this.#scanIn(this.#eventDuringScan ? 0 : nextMs);
  }

  /** Takes the changes that have held still long enough, and says when to look at the others again. */
  #settle(present: ReadonlyMap<string, string>): { changes: FolderChanges; waitMs: number } {
    const now = performance.now();
    const changed: string[] = [];
    const removed: string[] = [];
    let waitMs = Number.POSITIVE_INFINITY;
    let isBeingWritten: ((name: string) => boolean) | undefined;
    this.#noteUnsettled(present, now);
    for (const [name, seen] of this.#unsettled) {
      const { stamp } = seen;
      const since = stamp === undefined ? Math.min(this.#lastRemoval, seen.since + REMOVAL_PATIENCE_MS) : seen.since;
      const remainingMs = since + this.#quietMs(name, stamp) - now;
      if (remainingMs > 0) {
        const untilPauseMs =
          this.#onPause && stamp !== undefined && !seen.paused ? since + QUIET_MS - now : remainingMs;
        waitMs = Math.min(waitMs, Math.ceil(untilPauseMs > 0 ? untilPauseMs : remainingMs) + 1);
        if (untilPauseMs > 0 || stamp === undefined) continue;
        seen.paused = true;
        this.#onPause?.(name, stamp);
      } else if (stamp === undefined) {
        this.#reported.delete(name);
        removed.push(name);
      } else {
        const isWhole = isOwnWrite(statOrNothing(join(this.#folder, name)));
        if (!isWhole) isBeingWritten ??= this.#openWriters();
        if (!isWhole && isBeingWritten?.(name) && now - seen.since < OPEN_WRITER_PATIENCE_MS) {
          waitMs = Math.min(waitMs, FOLDER_QUIET_MS);
        } else if (stampOf(join(this.#folder, name)) === stamp) {
          this.#reported.set(name, stamp);
          changed.push(name);
        } else {
          waitMs = 0;
        }
      }
    }
    return { changes: { changed: changed.sort(), removed }, waitMs };
  }

  #noteUnsettled(present: ReadonlyMap<string, string>, now: number): void {
    for (const name of new Set([...present.keys(), ...this.#reported.keys(), ...this.#unsettled.keys()])) {
      const stamp = present.get(name);
      const seen = this.#unsettled.get(name);
      if (stamp === this.#reported.get(name)) {
        this.#unsettled.delete(name);
      } else if (!seen || seen.stamp !== stamp) {
        this.#unsettled.set(name, { stamp, since: now, paused: seen?.paused });
        // A known subfolder that changes may be being emptied.
        const shrinks = this.#reported.has(name) && statOrNothing(join(this.#folder, name))?.isDirectory();
        if (stamp === undefined || shrinks) this.#lastRemoval = now;
      }
    }
  }

  #quietMs(name: string, stamp: string | undefined): number {
    if (stamp === undefined) return REMOVAL_QUIET_MS;
    return statOrNothing(join(this.#folder, name))?.isDirectory() ? FOLDER_QUIET_MS : QUIET_MS;
  }

  #openWriters(): (name: string) => boolean {
    const folder = realpathSync(this.#folder);
    const names = new Set(filesBeingWritten(folder).map((file) => file.slice(folder.length + 1).split('/')[0]));
    return (name) => names.has(name);
  }

  #list(): Map<string, string> | undefined {
    let names: string[];
    try {
      this.#events.listenTo(this.#folder);
      names = readdirSync(this.#folder);
      this.#unreadable = false;
    } catch (error) {
      if (!this.#unreadable) {
        const message = `Cannot list ${this.#folder} (${messageOf(error)}). What it held stays in effect; restore it.`;
        this.#options.onError(new CruetError('FOLDER_UNREADABLE', message));
      }
      this.#unreadable = true;
      return undefined;
    }
    const stamps = new Map<string, string>();
    for (const name of names) {
      if (isTemporaryName(name) || this.#options.accept?.(name) === false) continue;
      const stamp = stampOf(join(this.#folder, name), (folder) => this.#events.listenTo(folder));
      if (stamp !== undefined) stamps.set(name, stamp);
    }
    this.#events.dropUnlisted();
    return stamps;
  }

  /** An event only brings the next scan forward, so a lost one costs time and nothing else. */
  #onEvent(folder: string, name: string | null): void {
    if (name && (folder === this.#folder ? isTemporaryName(name) : isNotContent(name, false))) return;
    if (this.#scanning) this.#eventDuringScan = true;
    else this.#scanIn(folder === this.#folder ? 5 : Math.max(5, this.#listMs * SCANS_APART));
  }
}
