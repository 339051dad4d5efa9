import * as fs from 'node:fs';
import { isAbsolute, posix } from 'node:path';
import { CruetError } from 'cruet';
import { LIMITS } from '../limits.ts';
import { type Attributes, applyAttributes, describeAttributes, safeMode } from './attributes.ts';
import { statOrNothing, unlinking } from './disk.ts';
import { codeOf, denied, exists, notAFolder } from './errors.ts';
import type { OpenFile, OpenMode } from './open-file.ts';
import { OpenFolder } from './open-folder.ts';
import { openFile, type View } from './opening.ts';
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
    return this.#looking(name, true, (path) => {
      fs.statSync(this.#view.jail.hostPath(posix.dirname(path)));
      return path;
    });
  }

  stat(name: string, follow = true): fs.Stats {
    return this.#looking(name, follow, (path) => fs.lstatSync(this.#locate(path)));
  }

  statOrNothing(name: string): fs.Stats | undefined {
    return this.#looking(name, true, (path) => statOrNothing(this.#locate(path)));
  }

  diskSpace(name: string): fs.BigIntStatsFs {
    return this.#looking(name, true, (path) => fs.statfsSync(this.#locate(path), { bigint: true }));
  }

  readLink(name: string): string {
    const { jail } = this.#view;
    return this.#looking(name, false, (path) => {
      const target = jail.targetOf(path);
      const text = fs.readlinkSync(jail.hostPath(path));
      return isAbsolute(text) ? target : text;
    });
  }

  list(name: string): OpenFolder {
    this.#requireSpareHandle();
    return this.#looking(name, true, (path) => this.#keep(new OpenFolder(this.#view, path)));
  }

  async open(name: string, how: OpenMode): Promise<OpenFile> {
    const { jail, access, uploads } = this.#view;
    let path: string | undefined;
    try {
      this.#requireSpareHandle();
      const allowed = (): string => (how.write ? this.#writable(name) : this.#readable(name));
      path = allowed();
      // A file must not be made in place of the folder that the user meant.
      if (name.endsWith('/') && !this.stat(name).isDirectory()) throw notAFolder();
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
      const path = this.#vacant(name);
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
      if (!replace) this.#vacant(toName);
      return paths;
    };
    return this.#changing(`rename ${fromName} to ${toName}`, async () => {
      let [from, to] = check();
      if (from === to) return void fs.lstatSync(this.#locate(from));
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
      fs.linkSync(jail.hostPath(this.#writable(existingName)), jail.hostPath(this.#vacant(name)));
    });
  }

  /** The link is stored as a relative one, which means the same to the client and to the container. */
  symbolicLink(target: string, name: string): Promise<void> {
    const { jail } = this.#view;
    return this.#changing(`symlink ${name} to ${target}`, () => {
      const path = this.#vacant(name);
      const folder = posix.dirname(path);
      const fromRoot = posix.join('.', target.startsWith('/') ? '' : folder, target);
      if (fromRoot.split('/')[0] === '..') throw denied('the link would lead outside the base');
      this.#writable(fromRoot);
      fs.symlinkSync(posix.relative(folder, `/${fromRoot}`) || '.', jail.hostPath(path));
    });
  }

  /** From here to `endTree`, the client is copying a whole folder to `name`. */
  beginTree(name: string): void {
    this.#view.uploads.beginTree(this.#writable(name));
  }

  endTree(name: string): Promise<void> {
    return this.#view.uploads.endTree(this.#view.jail.resolve(name));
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

  #readable(name: string): string {
    const path = this.#view.jail.resolve(name);
    this.#view.access.requireRead(path);
    return path;
  }

  #writable(name: string, follow = true): string {
    const path = this.#view.jail.resolve(name, follow);
    this.#view.access.requireWrite(path);
    return path;
  }

  #movable(name: string): string {
    const path = this.#view.jail.resolve(name, false);
    if (path === '/') throw denied('the base itself must stay where it is');
    this.#view.access.requireWrite(path, true);
    return path;
  }

  #vacant(name: string): string {
    const path = this.#writable(name, false);
    if (statOrNothing(this.#locate(path))) throw exists();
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
    const { jail, access } = this.#view;
    try {
      const path = jail.resolve(name, follow);
      access.requireSight(path);
      return look(path);
    } catch (error) {
      access.recordRefusal(`read ${name}`, error);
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
