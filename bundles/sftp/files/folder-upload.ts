import { renameSync, rmdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { CruetError } from 'cruet';
import { LIMITS } from '../limits.ts';
import type { Access } from './access.ts';
import { type Attributes, applyAttributes } from './attributes.ts';
import { discard, statOrNothing, syncFolder, unlinking } from './disk.ts';
import { explain, missing } from './errors.ts';
import type { Jail } from './jail.ts';
import { markerOf } from './temporary.ts';

/** A client that does not say where its folder ends has finished when it has been quiet for this long. */
const QUIET_MS = 3000;

/** Moves finished files into place in one turn of the event loop, so that no watcher sees some without the others. */
export async function putInPlace(jail: Jail, temporaries: ReadonlyMap<string, string>): Promise<void> {
  const folders = new Set([...temporaries.keys()].map((path) => dirname(path)));
  for (const folder of folders) {
    // It may have been removed, or swapped for a link, since the upload began.
    if (jail.resolve(folder) !== folder || !statOrNothing(jail.hostPath(folder))?.isDirectory()) throw missing();
  }
  for (const [path, temporary] of temporaries) {
    unlinking(jail.hostPath(path), () => renameSync(temporary, jail.hostPath(path)));
  }
  for (const folder of folders) await syncFolder(jail.hostPath(folder));
}

/** The files on their way into one folder of deploy/. They take effect together, or not at all. */
export class FolderUpload {
  readonly path: string;
  /** The finished files: from the path of each to its temporary file. */
  readonly held = new Map<string, string>();
  /** What clients have set on folders, which putting files into them would undo. */
  readonly times = new Map<string, Attributes['times']>();
  readonly sessions = new Set<object>();
  /** Files being written, and recursive copies that have yet to end. */
  unfinished = 0;
  isOver = false;
  readonly #jail: Jail;
  readonly #access: Access;
  readonly #madeFolders: string[] = [];
  readonly #timer: NodeJS.Timeout;
  #failure: CruetError | undefined;
  #activeAt = performance.now();

  constructor(path: string, jail: Jail, access: Access) {
    this.path = path;
    this.#jail = jail;
    this.#access = access;
    // A failure has been audited, and there is no request to answer with it.
    this.#timer = setTimeout(() => this.finish().catch(() => {}), QUIET_MS);
  }

  /** A connection that died unnoticed must not hold up the client's next try. */
  get isActive(): boolean {
    return !this.isOver && performance.now() - this.#activeAt < QUIET_MS;
  }

  touch(): void {
    this.#activeAt = performance.now();
    if (!this.isOver) this.#timer.refresh();
  }

  requireIntact(): void {
    if (this.#failure) throw this.#failure;
  }

  madeFolder(path: string): void {
    this.#madeFolders.push(path);
    if (path === this.path) this.#tidy(path, (folder) => writeFileSync(markerOf(folder), '', { flag: 'wx' }));
  }

  hold(path: string, temporary: string): void {
    this.requireIntact();
    if (this.held.size >= LIMITS.filesPerFolderUpload) {
      throw new CruetError('EFBIG', `A folder upload may have ${LIMITS.filesPerFolderUpload} files. Send a .tgz`);
    }
    this.drop(path);
    this.held.set(path, temporary);
  }

  drop(path: string): void {
    const temporary = this.held.get(path);
    if (temporary) discard(temporary);
    this.held.delete(path);
  }

  /** Throws away what has come, and refuses the rest. */
  fail(cause: unknown): void {
    if (this.#failure) return;
    this.#failure = new CruetError(
      'SFTP_FOLDER_DISCARDED',
      `The upload of ${this.path} is discarded: ${explain(cause)}`,
    );
    this.#access.recordChange(`upload ${this.path}`, this.#failure);
    for (const path of [...this.held.keys()]) this.drop(path);
  }

  /** Does nothing while something is unfinished. Rejects if the folder was discarded. */
  async finish(): Promise<void> {
    if (this.unfinished > 0 || this.isOver) return;
    clearTimeout(this.#timer);
    this.isOver = true;
    await putInPlace(this.#jail, this.held).catch((error) => this.fail(error));
    if (this.#madeFolders.includes(this.path)) discard(markerOf(this.#jail.hostPath(this.path)));
    if (this.#failure) {
      for (const path of this.#madeFolders.reverse()) this.#tidy(path, rmdirSync);
      throw this.#failure;
    }
    for (const [path, times] of this.times) this.#tidy(path, (folder) => applyAttributes(folder, { times }, false));
  }

  #tidy(path: string, action: (hostPath: string) => void): void {
    try {
      if (this.#jail.resolve(path) === path) action(this.#jail.hostPath(path));
    } catch {
      // No file depends on it, and someone else may have removed the folder or put it to use.
    }
  }
}
