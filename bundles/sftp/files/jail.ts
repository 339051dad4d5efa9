import { readlinkSync, realpathSync } from 'node:fs';
import { isAbsolute, join, posix, relative, sep } from 'node:path';
import { CruetError, type Paths } from 'cruet';
import { LIMITS } from '../limits.ts';
import { statOrNothing } from './disk.ts';
import { denied, missing, notAFolder } from './errors.ts';
import { childOf, isWithin } from './paths.ts';
import { liveFolders, TEMPORARY_PREFIX } from './temporary.ts';

const FORBIDDEN_IN_NAME = process.platform === 'win32' ? /[\0\\:]|[. ]$/ : /\0/;

export interface Walk {
  /** Whether a symbolic link in the last place is followed. By default it is. */
  readonly follow?: boolean;
  /** Called before the outcome comes to depend on what is at a path that is not the answer. */
  readonly requireSight?: (path: string) => void;
  /** Whether `.` and `..` may follow the name of a file, as in the `realpath` of OpenSSH. */
  readonly passesFiles?: boolean;
  /** The name is the text of a link: it may not climb above the base, and what it passes through need not exist. */
  readonly isLinkText?: boolean;
}

/**
 * Turns the names that clients send into paths inside the base. It is synchronous, and callers act on the answer in
 * the same turn of the event loop, so no other session can put a link in the way between the check and the act.
 */
export class Jail {
  /** The path of deploy/, if that is in the base. */
  readonly deploy: string | undefined;
  readonly #root: string;
  readonly #base: string;
  readonly #live: readonly string[];

  constructor(paths: Paths) {
    this.#base = paths.base;
    this.#root = realpathSync.native(paths.base);
    const live = liveFolders(paths).map((folder) => this.#find(folder));
    this.#live = live.filter((path) => path !== undefined);
    this.deploy = this.#find(paths.deploy);
  }

  hostPath(path: string): string {
    return join(this.#root, path);
  }

  /** The path that a host path has for clients, if it is in the base. */
  clientPath(hostPath: string): string | undefined {
    for (const root of [this.#root, this.#base]) {
      const parts = relative(root, hostPath).split(sep);
      if (parts[0] !== '..' && !isAbsolute(parts.join(sep))) return `/${parts.join('/')}`;
    }
    return undefined;
  }

  /** A path with no symbolic link in it, found name by name as the system does. It need not exist. */
  resolve(name: string, walk: Walk = {}): string {
    const { follow = true, isLinkText = false } = walk;
    if (Buffer.byteLength(name) > LIMITS.pathBytes) {
      throw new CruetError('ENAMETOOLONG', `A path may have at most ${LIMITS.pathBytes} bytes`);
    }
    const ahead = name.split('/').filter(Boolean);
    /** How many of the names ahead are the client's own. Those before them come from links. */
    let own = isLinkText ? 0 : ahead.length;
    let path = '/';
    let links = 0;
    for (let part = ahead.shift(); part !== undefined; part = ahead.shift()) {
      const isOwn = ahead.length < own;
      if (isOwn) own--;
      if (part === '.' || part === '..') {
        if (path !== '/' && !isLinkText) this.#requireFolder(path, part === '..', walk);
        if (part === '..' && path === '/' && !isOwn) throw leadsOutside();
        path = posix.join(path, part);
        continue;
      }
      if (FORBIDDEN_IN_NAME.test(part)) throw new CruetError('EILSEQ', 'The name holds a character that no file may');
      if (part.toLowerCase().startsWith(TEMPORARY_PREFIX)) throw denied('that name is kept for unfinished uploads');
      const next = childOf(path, part);
      const stats = statOrNothing(this.hostPath(next));
      if (!stats?.isSymbolicLink() || (!follow && ahead.length === 0)) {
        path = stats && !stats.isSymbolicLink() ? this.#asSpelledOnDisk(next) : next;
        continue;
      }
      if (++links > LIMITS.linksInPath) throw new CruetError('ELOOP', 'Too many levels of symbolic links');
      // A slash at the end of a link's text asks for a folder, as `/.` does.
      ahead.unshift(...this.targetOf(next).replace(/\/$/, '/.').split('/').filter(Boolean));
      path = '/';
    }
    return path;
  }

  /** Where a symbolic link points, one step on, as a name from the base. */
  targetOf(link: string): string {
    const text = readlinkSync(this.hostPath(link)).replaceAll(sep, '/');
    const start = text.slice(0, plainLength(text));
    const target = this.clientPath(isAbsolute(text) ? start : join(this.hostPath(link), '..', start));
    if (target === undefined) throw leadsOutside();
    return start.endsWith('/') ? childOf(target, text.slice(start.length)) : target;
  }

  /** deploy/, etc/ or system/, if the path is in one of them. */
  liveFolderOf(path: string): string | undefined {
    return this.#live.find((folder) => path !== folder && isWithin(folder, path));
  }

  /** The entry of deploy/ that the path is, or is in. */
  deployEntryOf(path: string): string | undefined {
    if (this.deploy === undefined || !path.startsWith(`${this.deploy}/`)) return undefined;
    const end = path.indexOf('/', this.deploy.length + 1);
    return end < 0 ? path : path.slice(0, end);
  }

  #requireFolder(path: string, isLeft: boolean, { requireSight, passesFiles }: Walk): void {
    const stats = statOrNothing(this.hostPath(path));
    if (isLeft || !stats?.isDirectory()) requireSight?.(path);
    if (!stats) throw missing();
    if (!stats.isDirectory() && !passesFiles) throw notAFolder();
  }

  /** Where the disk ignores case, /LOCK must meet the rules for /lock. */
  #asSpelledOnDisk(path: string): string {
    if (process.platform === 'linux') return path;
    const spelled = this.clientPath(realpathSync.native(this.hostPath(path)));
    if (spelled === undefined) throw denied('the path leads outside the base');
    return spelled;
  }

  #find(folder: string): string | undefined {
    try {
      return this.clientPath(realpathSync.native(folder));
    } catch {
      return this.clientPath(folder);
    }
  }
}

/** How much of a link's text comes before the first `..` that follows a name, which may itself be a link. */
function plainLength(text: string): number {
  const parts = text.split('/');
  const firstName = parts.findIndex((part) => !['', '.', '..'].includes(part));
  const back = firstName < 0 ? -1 : parts.indexOf('..', firstName);
  return back < 0 ? text.length : parts.slice(0, back).join('/').length + 1;
}

function leadsOutside(): CruetError {
  return denied('a symbolic link leads outside the base');
}
