import * as fs from 'node:fs';
import { isAbsolute, posix } from 'node:path';
import { CruetError } from 'cruet';
import { LIMITS } from '../limits.ts';
import { type Attributes, applyAttributes, describeAttributes, safeMode } from './attributes.ts';
import { statOrNothing, unlinking } from './disk.ts';
import { codeOf, denied, exists, missing, notAFolder } from './errors.ts';
import { shownLinkText, storedLinkText } from './link-text.ts';
import type { OpenFile, OpenMode } from './open-file.ts';
import { OpenFolder } from './open-folder.ts';
import { openFile, type View } from './opening.ts';
import { childOf, withoutLastSlash } from './paths.ts';
import { cutShort } from './uploads.ts';

export type Handle = OpenFile | OpenFolder;

/** The base as one session sees it. SFTP and SCP both go through here, so both are confined, checked and audited. */
export class FileSystem {
  readonly #view: View;
  readonly #handles = new Set<Handle>();

  constructor(view: View) {
    this.#view = view;
  }

  /** Call it before each request. */
  refreshRoles(maxAgeMs?: number): Promise<void> {
    return this.#view.access.refresh(maxAgeMs);
  }

  /** The last name need not exist: clients ask this of what they are about to make. */
  realPath(name: string): string {
    const { jail, access } = this.#view;
    return this.#reading(name, () => {
      const path = jail.resolve(name, { passesFiles: true, requireSight: (passed) => access.requireSight(passed) });
      access.requireSight(path);
      if (!fs.statSync(jail.hostPath(posix.dirname(path))).isDirectory()) throw notAFolder();
      return path;
    });
  }

  stat(name: string, follow = true): fs.Stats {
    return this.#looking(name, follow, (path) => fs.lstatSync(this.#locate(path)));
  }

  statOrNothing(name: string): fs.Stats | undefined {
    try {
      return this.#looking(name, true, (path) => statOrNothing(this.#locate(path)));
    } catch (error) {
      if (['ENOENT', 'ENOTDIR'].includes(codeOf(error))) return undefined;
      throw error;
    }
  }

  diskSpace(name: string): fs.BigIntStatsFs {
    return this.#looking(name, true, (path) => fs.statfsSync(this.#locate(path), { bigint: true }));
  }

  readLink(name: string): string {
    const { jail } = this.#view;
    return this.#looking(name, false, (path) => {
      const text = fs.readlinkSync(this.#locate(path));
      const target = jail.targetOf(path);
      return isAbsolute(text) ? target : shownLinkText(path, text);
    });
  }

  list(name: string, { withDots = false } = {}): OpenFolder {
    this.#requireSpareHandle();
    return this.#looking(name, true, (path) => this.#keep(new OpenFolder(this.#view, path, withDots)));
  }

  async open(name: string, how: OpenMode): Promise<OpenFile> {
    const { jail, access, uploads } = this.#view;
    if (!how.write && (how.truncate || (how.create && (how.exclusive || !this.statOrNothing(name))))) {
      // Making or emptying a file is a change, even by a client that will only read it.
      await (await this.open(name, { ...how, write: true })).close();
      return this.open(name, { read: true });
    }
    let path: string | undefined;
    try {
      this.#requireSpareHandle();
      // A link has the name, even one that leads nowhere.
      const follow = !(how.create && how.exclusive);
      const allowed = (): string => (how.write ? this.#writable(name, follow) : this.#readable(name));
      path = allowed();
      // A file must not be made in place of the folder that the user meant.
      if (name.endsWith('/')) this.stat(name);
      await this.#view.hardLinks.survey(statOrNothing(jail.hostPath(path)));
      return this.#keep(await openFile(this.#view, allowed(), how));
    } catch (error) {
      access.recordRefusal(`${how.write ? 'write' : 'read'} ${name}`, error);
      if (path && how.write) uploads.missed(path, error);
      throw error;
    }
  }

  async setAttributes(name: string, { size, ...attributes }: Attributes, follow = true): Promise<void> {
    const { access, hardLinks, uploads } = this.#view;
    follow ||= name.endsWith('/');
    if (size !== undefined && follow) {
      const file = await this.open(name, { write: true });
      await file.setAttributes({ size }).finally(() => file.close());
    }
    const changes = describeAttributes(attributes);
    if (changes === '') return void this.stat(name, follow);
    await this.#changing(`setstat ${name} ${changes}`, async () => {
      await hardLinks.survey(statOrNothing(this.#locate(this.#writable(name, follow))));
      const path = this.#writable(name, follow);
      hardLinks.require(statOrNothing(this.#locate(path)));
      applyAttributes(this.#locate(path), attributes, access.isAdmin);
      uploads.attributesSet(path, attributes);
    });
  }

  makeFolder(name: string, mode = 0o777): Promise<void> {
    const { jail, uploads } = this.#view;
    return this.#changing(`mkdir ${name}`, () => {
      const path = this.#vacant(withoutLastSlash(name));
      try {
        fs.mkdirSync(jail.hostPath(path), safeMode(mode, true));
      } catch (error) {
        uploads.missed(path, error);
        throw error;
      }
      uploads.madeFolder(path);
    });
  }

  removeFolder(name: string): Promise<void> {
    return this.#changing(`rmdir ${name}`, () => {
      const path = this.#movable(name);
      if (this.#view.uploads.below(path).length > 0) throw new CruetError('ENOTEMPTY', 'Directory not empty');
      fs.rmdirSync(this.#view.jail.hostPath(path));
    });
  }

  remove(name: string): Promise<void> {
    return this.#changing(`remove ${name}`, () => {
      const path = this.#writable(name, false);
      const { jail, uploads } = this.#view;
      if (statOrNothing(jail.hostPath(path))) uploads.requireRemovable(path);
      this.#unlink(path, uploads.remove(path));
    });
  }

  rename(fromName: string, toName: string, replace: boolean): Promise<void> {
    const { jail, uploads } = this.#view;
    const check = (): [string, string] => {
      const paths: [string, string] = [this.#movable(fromName), this.#movable(toName)];
      const isFolder = fs.lstatSync(this.#locate(paths[0])).isDirectory();
      if (!isFolder && toName.endsWith('/')) throw notAFolder();
      if (!replace && statOrNothing(this.#locate(paths[1]))) throw exists();
      return paths;
    };
    return this.#changing(`rename ${fromName} to ${toName}`, async () => {
      let [from, to] = check();
      if (from === to) return;
      if (!statOrNothing(jail.hostPath(to))?.isDirectory() && uploads.move(from, to)) return this.#unlink(from, true);
      await uploads.settle(from);
      [from, to] = check();
      unlinking(jail.hostPath(to), () => fs.renameSync(jail.hostPath(from), jail.hostPath(to)));
      uploads.remove(to);
    });
  }

  /** A second name is a way to change the file, so it takes the right to do that. */
  hardLink(existingName: string, name: string): Promise<void> {
    const { jail, uploads } = this.#view;
    return this.#changing(`link ${name} to ${existingName}`, async () => {
      await uploads.settle(this.#writable(existingName));
      fs.linkSync(jail.hostPath(this.#writable(existingName, false)), jail.hostPath(this.#vacant(name)));
    });
  }

  symbolicLink(target: string, name: string): Promise<void> {
    const { jail, access } = this.#view;
    return this.#changing(`symlink ${name} to ${target}`, () => {
      const path = this.#vacant(name);
      const text = storedLinkText(path, target);
      access.requireWrite(jail.resolve(childOf(posix.dirname(path), text), { isLinkText: true }));
      fs.symlinkSync(text, jail.hostPath(path));
    });
  }

  /** From here to `endTree`, the client is making one copy into `name`. Without that end, the copy has failed. */
  beginTree(name: string): void {
    this.#view.uploads.beginTree(this.#resolve(name));
  }

  endTree(name: string): Promise<void> {
    return this.#view.uploads.endTree(this.#resolve(name));
  }

  failTree(cause: unknown): void {
    this.#view.uploads.failTree(cause);
  }

  /** Ends the session. What is still open did not arrive whole. Rejects if a folder had to be discarded. */
  async release(): Promise<void> {
    await Promise.allSettled([...this.#handles].map((handle) => handle.close(cutShort())));
    await this.#view.uploads.release();
  }

  #locate(path: string): string {
    return this.#view.uploads.standIn(path) ?? this.#view.jail.hostPath(path);
  }

  /** A name that ends in a slash must be that of a folder, if anything has it. */
  #resolve(name: string, follow = true): string {
    const { jail, access } = this.#view;
    const path = jail.resolve(name, { follow, requireSight: (passed) => access.requireSight(passed) });
    if (!name.endsWith('/') || statOrNothing(this.#locate(path))?.isDirectory() !== false) return path;
    access.requireSight(path);
    throw notAFolder();
  }

  #readable(name: string): string {
    const path = this.#resolve(name);
    this.#view.access.requireRead(path);
    return path;
  }

  #writable(name: string, follow = true): string {
    const path = this.#resolve(name, follow);
    this.#view.access.requireWrite(path);
    return path;
  }

  #movable(name: string): string {
    const path = this.#resolve(name, false);
    if (path === '/') throw denied('the base itself must stay where it is');
    this.#view.access.requireWrite(path, true);
    if (/(^|\/)\.\.?\/*$/.test(name)) throw new CruetError('EBUSY', 'Name the folder itself, not . or ..');
    return path;
  }

  #vacant(name: string): string {
    const path = this.#writable(name, false);
    if (statOrNothing(this.#locate(path))) throw exists();
    if (name.endsWith('/')) throw missing();
    return path;
  }

  #unlink(path: string, mayBeAbsent: boolean): void {
    const hostPath = this.#view.jail.hostPath(path);
    try {
      unlinking(hostPath, () => fs.unlinkSync(hostPath));
    } catch (error) {
      if (!mayBeAbsent || codeOf(error) !== 'ENOENT') throw error;
    }
  }

  #looking<T>(name: string, follow: boolean, look: (path: string) => T): T {
    return this.#reading(name, () => {
      const path = this.#resolve(name, follow || name.endsWith('/'));
      this.#view.access.requireSight(path);
      return look(path);
    });
  }

  #reading<T>(name: string, read: () => T): T {
    try {
      return read();
    } catch (error) {
      this.#view.access.recordRefusal(`read ${name}`, error);
      throw error;
    }
  }

  async #changing(action: string, change: () => void | Promise<void>): Promise<void> {
    try {
      await change();
    } catch (error) {
      this.#view.access.recordRefusal(action, error);
      throw error;
    }
    this.#view.access.recordChange(action);
  }

  #requireSpareHandle(): void {
    const { handlesPerSession, handlesPerUser } = LIMITS;
    if (this.#handles.size < handlesPerSession && this.#view.user.handles < handlesPerUser) return;
    const limits = `a session may have ${handlesPerSession}, and a user ${handlesPerUser}`;
    throw new CruetError('EMFILE', `Too many open files: ${limits}. Close some first`);
  }

  #keep<T extends Handle>(handle: T): T {
    const { user } = this.#view;
    this.#handles.add(handle);
    user.handles++;
    handle.onClose = () => {
      if (this.#handles.delete(handle)) user.handles--;
    };
    return handle;
  }
}
