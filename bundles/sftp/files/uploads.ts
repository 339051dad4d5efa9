import { accessSync, constants, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CruetError } from 'cruet';
import type { Access } from './access.ts';
import type { Attributes } from './attributes.ts';
import { discard, statOrNothing } from './disk.ts';
import { exists, isOutOfRoom, notAFolder } from './errors.ts';
import { FolderUpload, type Sender } from './folder-upload.ts';
import type { Jail } from './jail.ts';
import { Journal } from './journal.ts';
import { isWithin } from './paths.ts';
import { putInPlace } from './put-in-place.ts';
import type { SparedFiles } from './spared-files.ts';
import { temporaryName } from './temporary.ts';

/** What the sessions of one user share. */
export interface UserState {
  handles: number;
  /** Some clients spread one folder over several connections. */
  readonly folders: Map<string, FolderUpload>;
}

/** A file being written under a temporary name. */
export interface Upload {
  path: string;
  readonly temporary: string;
  readonly folder: FolderUpload | undefined;
  /** It must not replace a file that appears meanwhile. */
  readonly exclusive: boolean;
  handles: number;
  /** False for the untouched copy of an existing file, and for a file that was removed while open. */
  wanted: boolean;
  failure?: unknown;
}

export function cutShort(): CruetError {
  return new CruetError('SFTP_CUT_SHORT', 'The transfer ended before it was complete');
}

/** One session's uploads into the live folders. It sees them as if they were in place already; the container does not. */
export class Uploads implements Sender {
  readonly #jail: Jail;
  readonly #access: Access;
  readonly #shared: Map<string, FolderUpload>;
  readonly #spared: SparedFiles;
  readonly #warn: (message: string) => void;
  readonly #inFlight = new Map<string, Upload>();
  readonly #joined = new Map<string, FolderUpload>();
  /** The recursive copy under way, if the client is one that marks its end. */
  #tree: { readonly root: string; readonly folders: Set<FolderUpload> } | undefined;

  constructor(jail: Jail, access: Access, user: UserState, spared: SparedFiles, warn: (message: string) => void) {
    this.#warn = warn;
    this.#spared = spared;
    this.#jail = jail;
    this.#access = access;
    this.#shared = user.folders;
  }

  discarded(folder: string, failure: CruetError): void {
    this.#access.recordChange(`upload ${folder}`, failure);
    this.#warn(failure.message);
  }

  inFlight(path: string): Upload | undefined {
    return this.#inFlight.get(path);
  }

  /** The temporary file that stands for a path, if there is one. */
  standIn(path: string): string | undefined {
    return this.#inFlight.get(path)?.temporary ?? this.#folderAt(path)?.temporaryOf(path);
  }

  /** The paths in and below a folder that have a stand-in. */
  below(folder: string): string[] {
    const paths = new Set([...this.#inFlight.keys(), ...(this.#folderAt(folder)?.heldPaths() ?? [])]);
    return [...paths].filter((path) => path !== folder && isWithin(folder, path));
  }

  /** Names the temporary file for a path in a live folder. The caller makes it, and must call `end`. */
  begin(path: string, liveFolder: string, exclusive: boolean): Upload {
    const parent = this.#jail.hostPath(dirname(path));
    const stats = statSync(parent);
    if (!stats.isDirectory()) throw notAFolder();
    // A refusal must come now: once a held file is closed, its client takes it for stored.
    if (!statOrNothing(this.#jail.hostPath(path))) accessSync(parent, constants.W_OK | constants.X_OK);
    const top = this.#jail.hostPath(liveFolder);
    // A rename cannot cross into another file system.
    const home = statSync(top).dev === stats.dev ? top : parent;
    const folder = this.#jail.deployEntryOf(path) === path ? undefined : this.#join(path);
    const temporary = join(home, temporaryName());
    folder?.open(this, temporary);
    const upload = { path, temporary, folder, exclusive, handles: 1, wanted: true };
    this.#inFlight.set(path, upload);
    return upload;
  }

  touch(upload: Upload): void {
    upload.wanted = true;
    upload.folder?.touch();
    this.#spared.spare(upload.path);
  }

  /** A session may take back an upload of its own that is going well. */
  requireRemovable(path: string): void {
    const own = this.#inFlight.get(path);
    if (!own || own.failure) this.#spared.requireRemovable(path);
  }

  /** Gives up one handle. With the last, the file takes effect, or is thrown away if anything has failed. */
  async end(upload: Upload): Promise<void> {
    if (--upload.handles > 0) return;
    const { path, temporary, folder } = upload;
    const wasRemoved = this.#inFlight.get(path) !== upload;
    if (!wasRemoved) this.#inFlight.delete(path);
    try {
      if (upload.failure) throw upload.failure;
      this.#spared.release(path);
      if (wasRemoved || !upload.wanted) return discard(temporary);
      if (upload.exclusive && statOrNothing(this.#jail.hostPath(path))) throw exists();
      if (folder) folder.hold(this, path, temporary);
      else await putInPlace(this.#jail, new Map([[path, temporary]]));
    } catch (error) {
      discard(temporary);
      this.#spared.spare(path);
      folder?.fail(this, error);
      throw error;
    } finally {
      if (folder) folder.unfinished--;
      folder?.touch();
    }
  }

  attributesSet(path: string, { times }: Attributes): void {
    const upload = this.#inFlight.get(path);
    if (upload) upload.wanted = true;
    if (times && !this.standIn(path)) this.#folderAt(path)?.times.set(path, times);
  }

  madeFolder(path: string): void {
    this.#join(path)?.madeFolder(this, path);
  }

  /** Something could not be made at all. That spoils its folder, unless a user at a prompt has merely mistyped. */
  missed(path: string, error: unknown): void {
    const spoils = isOutOfRoom(error) || (this.#tree && isWithin(this.#tree.root, path));
    if (spoils && this.#folderAt(path)) this.#join(path)?.fail(this, error);
  }

  /** Forgets the stand-in of a path, and tells whether there was one. */
  remove(path: string): boolean {
    const had = this.standIn(path) !== undefined;
    this.#inFlight.delete(path);
    this.#folderAt(path)?.drop(path);
    return had;
  }

  /** Gives a stand-in another path, if that keeps it among the same uploads. */
  move(from: string, to: string): boolean {
    const upload = this.#inFlight.get(from);
    const folder = this.#folderAt(from);
    const held = folder?.temporaryOf(from);
    const keepsCompany = upload && !upload.folder ? this.#isLoose(to) : folder && to.startsWith(`${folder.path}/`);
    if (!(upload || held) || !keepsCompany) return false;
    if (!statSync(this.#jail.hostPath(dirname(to))).isDirectory()) throw notAFolder();
    this.#inFlight.delete(to);
    this.#inFlight.delete(from);
    folder?.move(from, to);
    folder?.touch();
    this.#spared.release(from);
    if (upload) this.#inFlight.set(to, Object.assign(upload, { path: to, wanted: true }));
    return true;
  }

  /** Lets what waits at or below a path take effect now, so that it can be moved or linked like any other file. */
  async settle(path: string): Promise<void> {
    const waits = (): boolean => this.standIn(path) !== undefined || this.below(path).length > 0;
    if (waits()) await this.#folderAt(path)?.finish();
    if (waits()) throw new CruetError('EBUSY', 'An upload is under way there. Close its files first');
  }

  /** Holds back the folders of deploy/ that are written below `root` until `endTree`. */
  beginTree(root: string): void {
    if (!this.#tree || !isWithin(this.#tree.root, root)) {
      this.#tree = { root, folders: this.#tree?.folders ?? new Set() };
    }
    this.#join(root);
  }

  /** Does nothing unless `root` is that of the recursive copy, and its files are closed. */
  async endTree(root: string): Promise<void> {
    if (root === this.#tree?.root && this.#inFlight.size === 0) await this.#leave(this.#closeTree());
  }

  failTree(cause: unknown): void {
    for (const folder of this.#tree?.folders ?? []) folder.fail(this, cause);
  }

  /** The session is over, and its files are closed. */
  async release(): Promise<void> {
    this.failTree(cutShort());
    this.#closeTree();
    await this.#leave([...this.#joined.values()]);
  }

  /** Waits for every folder, even after a failure. */
  async #leave(folders: readonly FolderUpload[]): Promise<void> {
    for (const { path } of folders) this.#joined.delete(path);
    const work = folders.map((folder) => folder.leave(this));
    await Promise.allSettled(work);
    await Promise.all(work);
  }

  #closeTree(): FolderUpload[] {
    const folders = [...(this.#tree?.folders ?? [])];
    this.#tree = undefined;
    for (const folder of folders) folder.unfinished--;
    return folders;
  }

  #isLoose(path: string): boolean {
    return this.#jail.liveFolderOf(path) !== undefined && (this.#jail.deployEntryOf(path) ?? path) === path;
  }

  #folderAt(path: string): FolderUpload | undefined {
    const entry = this.#jail.deployEntryOf(path) ?? '';
    const own = this.#joined.get(entry);
    if (own && !own.isOver) return own;
    const shared = this.#tree ? undefined : this.#shared.get(entry);
    return shared?.isActive ? shared : undefined;
  }

  #join(path: string): FolderUpload | undefined {
    const entry = this.#jail.deployEntryOf(path);
    if (entry === undefined) return undefined;
    const tree = this.#tree && isWithin(this.#tree.root, path) ? this.#tree : undefined;
    let folder = this.#folderAt(path);
    if (!folder) {
      for (const map of [this.#joined, this.#shared]) for (const [key, { isOver }] of map) if (isOver) map.delete(key);
      folder = new FolderUpload(entry, this.#jail, tree ? undefined : new Journal(this.#jail, entry));
      if (!tree) this.#shared.set(entry, folder);
    }
    this.#joined.set(entry, folder);
    folder.join(this);
    if (tree && !tree.folders.has(folder)) {
      tree.folders.add(folder);
      folder.unfinished++;
    }
    return folder;
  }
}
