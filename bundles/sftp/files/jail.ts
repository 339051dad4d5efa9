import { readlinkSync, realpathSync } from 'node:fs';
import { isAbsolute, join, relative, sep } from 'node:path';
import { CruetError, type Paths } from 'cruet';
import { LIMITS } from '../limits.ts';
import { statOrNothing } from './disk.ts';
import { denied } from './errors.ts';
import { isWithin, normalize } from './paths.ts';
import { liveFolders, TEMPORARY_PREFIX } from './temporary.ts';

const FORBIDDEN_IN_NAME = process.platform === 'win32' ? /[\0\\:]|[. ](\/|$)/ : /\0/;

/**
 * Turns the names that clients send into paths inside the base. It is synchronous, and callers act on the answer in
 * the same turn of the event loop, so no other session can put a link in the way between the check and the act.
 */
export class Jail {
  readonly #root: string;
  readonly #base: string;
  readonly #live: readonly string[];
  readonly #deploy: string | undefined;

  constructor(paths: Paths) {
    this.#base = paths.base;
    this.#root = realpathSync.native(paths.base);
    const live = liveFolders(paths).map((folder) => this.#find(folder));
    this.#live = live.filter((path) => path !== undefined);
    this.#deploy = this.#find(paths.deploy);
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

  /** A path with no symbolic link in it, but for the last name if `follow` is false. It need not exist. */
  resolve(name: string, follow = true): string {
    if (Buffer.byteLength(name) > LIMITS.pathBytes) {
      throw new CruetError('ENAMETOOLONG', `A path may have at most ${LIMITS.pathBytes} bytes`);
    }
    const normal = normalize(name);
    if (FORBIDDEN_IN_NAME.test(normal)) throw new CruetError('EILSEQ', 'The name holds a character that no file may');
    const ahead = normal.split('/');
    let path = '';
    let links = 0;
    for (let part = ahead.shift(); part !== undefined; part = ahead.shift()) {
      if (part === '' || part === '.') continue;
      if (part.toLowerCase().startsWith(TEMPORARY_PREFIX)) throw denied('that name is kept for unfinished uploads');
      const next = `${path}/${part}`;
      const stats = statOrNothing(this.hostPath(next));
      if (!stats?.isSymbolicLink() || (!follow && ahead.length === 0)) {
        path = stats && !stats.isSymbolicLink() ? this.#asSpelledOnDisk(next) : next;
        continue;
      }
      if (++links > LIMITS.linksInPath) throw new CruetError('ELOOP', 'Too many levels of symbolic links');
      ahead.unshift(...this.targetOf(next).split('/'));
      path = '';
    }
    return path || '/';
  }

  /** Where a symbolic link points, one step on. */
  targetOf(link: string): string {
    const text = readlinkSync(this.hostPath(link));
    const target = this.clientPath(isAbsolute(text) ? text : join(this.hostPath(link), '..', text));
    if (target === undefined) throw denied('a symbolic link leads outside the base');
    return target;
  }

  /** deploy/, etc/ or system/, if the path is in one of them. */
  liveFolderOf(path: string): string | undefined {
    return this.#live.find((folder) => path !== folder && isWithin(folder, path));
  }

  /** The entry of deploy/ that the path is, or is in. */
  deployEntryOf(path: string): string | undefined {
    if (this.#deploy === undefined || !path.startsWith(`${this.#deploy}/`)) return undefined;
    const end = path.indexOf('/', this.#deploy.length + 1);
    return end < 0 ? path : path.slice(0, end);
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
