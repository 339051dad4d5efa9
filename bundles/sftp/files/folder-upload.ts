import { rmdirSync, writeFileSync } from 'node:fs';
import { CruetError } from 'cruet';
import { LIMITS } from '../limits.ts';
import { type Attributes, applyAttributes } from './attributes.ts';
import { discard } from './disk.ts';
import { explain } from './errors.ts';
import type { Jail } from './jail.ts';
import type { Journal } from './journal.ts';
import { putInPlace } from './put-in-place.ts';
import { markerOf } from './temporary.ts';

/** A client that stays connected has finished its folder when it has been quiet for this long. */
const QUIET_MS = 3000;

/** A session that sends files into a folder. */
export interface Sender {
  discarded(folder: string, failure: CruetError): void;
}

interface HeldFile {
  readonly temporary: string;
  /** The sessions that were told that this path is stored. It is discarded only if all of them fail. */
  readonly senders: Set<Sender>;
}

/**
 * The files on their way into one folder of deploy/. Those of one session take effect together, or not at all.
 * Sessions share it because some clients write a file on one connection and rename it on another.
 */
export class FolderUpload {
  readonly path: string;
  /** What clients have set on folders, which putting files into them would undo. */
  readonly times = new Map<string, Attributes['times']>();
  /** Files being written, and recursive copies that have yet to end. */
  unfinished = 0;
  isOver = false;
  readonly #jail: Jail;
  readonly #journal: Journal | undefined;
  readonly #held = new Map<string, HeldFile>();
  readonly #senders = new Set<Sender>();
  readonly #failures = new Map<Sender, CruetError>();
  readonly #madeFolders = new Map<string, Sender>();
  readonly #timer = setTimeout(() => void this.finish(), QUIET_MS);
  #activeAt = performance.now();

  /** A client that reports nothing as stored before its whole copy has ended needs no `journal`. */
  constructor(path: string, jail: Jail, journal: Journal | undefined) {
    this.#journal = journal;
    this.path = path;
    this.#jail = jail;
  }

  /** A connection that died unnoticed must not hold up the client's next try. */
  get isActive(): boolean {
    return !this.isOver && performance.now() - this.#activeAt < QUIET_MS;
  }

  heldPaths(): Iterable<string> {
    return this.#held.keys();
  }

  temporaryOf(path: string): string | undefined {
    return this.#held.get(path)?.temporary;
  }

  join(sender: Sender): void {
    this.#senders.add(sender);
    this.touch();
  }

  touch(): void {
    this.#activeAt = performance.now();
    if (!this.isOver) this.#timer.refresh();
  }

  requireIntact(sender: Sender): void {
    const failure = this.#failures.get(sender);
    if (failure) throw failure;
  }

  madeFolder(sender: Sender, path: string): void {
    this.#madeFolders.set(path, sender);
    if (path === this.path) this.#tidy(path, (folder) => writeFileSync(markerOf(folder), '', { flag: 'wx' }));
  }

  /** A file is being written. Its writer takes one from `unfinished` when that is over. */
  open(sender: Sender, temporary: string): void {
    this.requireIntact(sender);
    this.#journal?.opened(temporary);
    this.unfinished++;
  }

  hold(sender: Sender, path: string, temporary: string): void {
    this.requireIntact(sender);
    if (this.#held.size >= LIMITS.filesPerFolderUpload) {
      throw new CruetError('EFBIG', `A folder upload may have ${LIMITS.filesPerFolderUpload} files. Send a .tgz`);
    }
    this.#keep(path, temporary, [sender]);
  }

  move(from: string, to: string): void {
    const file = this.#held.get(from);
    if (file) this.#keep(to, file.temporary, file.senders);
    this.#held.delete(from);
  }

  drop(path: string): void {
    const temporary = this.temporaryOf(path);
    if (temporary) discard(temporary);
    this.#held.delete(path);
  }

  /** Throws away what one session has sent, and refuses the rest of it. */
  fail(sender: Sender, cause: unknown): void {
    if (this.#failures.has(sender)) return;
    const message = `The upload of ${this.path} is discarded: ${explain(cause)}`;
    const failure = new CruetError('SFTP_FOLDER_DISCARDED', message);
    this.#failures.set(sender, failure);
    for (const [path, { senders }] of this.#held) if (senders.delete(sender) && senders.size === 0) this.drop(path);
    sender.discarded(this.path, failure);
  }

  /** A session has sent all that it will. Its files wait for no other session. Rejects if they were discarded. */
  async leave(sender: Sender): Promise<void> {
    this.#senders.delete(sender);
    if (this.#senders.size === 0) await this.finish();
    else await this.#commit([...this.#held].filter(([, { senders }]) => senders.has(sender)));
    this.requireIntact(sender);
  }

  /** Puts all that is held in place, unless something is unfinished. */
  async finish(): Promise<void> {
    if (this.unfinished > 0 || this.isOver) return;
    clearTimeout(this.#timer);
    this.isOver = true;
    await this.#commit([...this.#held]);
    this.#journal?.remove();
    if (this.#madeFolders.has(this.path)) discard(markerOf(this.#jail.hostPath(this.path)));
    for (const [path, maker] of [...this.#madeFolders].reverse()) {
      if (this.#failures.has(maker)) this.#tidy(path, rmdirSync);
    }
    for (const [path, times] of this.times) this.#tidy(path, (folder) => applyAttributes(folder, { times }, false));
  }

  #keep(path: string, temporary: string, senders: Iterable<Sender>): void {
    this.#journal?.closed(temporary, path);
    const earlier = this.#held.get(path)?.senders ?? [];
    this.drop(path);
    this.#held.set(path, { temporary, senders: new Set([...earlier, ...senders]) });
  }

  async #commit(files: readonly [string, HeldFile][]): Promise<void> {
    for (const [path] of files) this.#held.delete(path);
    try {
      await putInPlace(this.#jail, new Map(files.map(([path, { temporary }]) => [path, temporary])));
    } catch (error) {
      for (const [, { temporary, senders }] of files) {
        discard(temporary);
        for (const sender of senders) this.fail(sender, error);
      }
    }
  }

  #tidy(path: string, action: (hostPath: string) => void): void {
    try {
      if (this.#jail.resolve(path) === path) action(this.#jail.hostPath(path));
    } catch {
      // No file depends on it, and someone else may have removed the folder or put it to use.
    }
  }
}
