import { createHash } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { makeFolder } from '../../lib/files/make-folder.ts';
import type { Paths } from '../contracts/framework.ts';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { statOrNothing } from '../files/stamp.ts';
import { isRunning, processStat } from '../resources/child-process.ts';

const LOCK_FORMAT = 1;
/** An empty lock this young is one whose maker has yet to write to it. */
const WRITING_MS = 1000;
const START_TIME_FIELD = 19;
const STANDBY_PREFIX = 'lock.standby.';

/** `copied`: it came here with a copy of another base, and says nothing about this one. */
export type LockState = { state: 'free' | 'stale' | 'copied' } | { state: 'held'; pid: number };

type LockPaths = Pick<Paths, 'base' | 'data'>;

interface LockContent {
  readonly format: number;
  readonly pid: number;
  readonly birth: string | undefined;
  /** The identity of the folder that the lock was made in. */
  readonly in: string | undefined;
}

/** Tells a process from a later one with the same pid, where the system can say. */
function birthOf(pid: number): string | undefined {
  const ticks = processStat(pid)?.[START_TIME_FIELD];
  return ticks && `${readOrNothing('/proc/sys/kernel/random/boot_id')?.trim()} ${ticks}`;
}

function readOrNothing(path: string): string | undefined {
  try {
    return lstatSync(path).isSymbolicLink() ? readlinkSync(path) : readFileSync(path, 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** Tells a folder from its copies, and stays the same when it is renamed or reached by another path. */
function identityOf(folder: string): string | undefined {
  const stats = statOrNothing(folder);
  return stats && createHash('sha256').update(`${stats.dev}:${stats.ino}`).digest('base64url').slice(0, 8);
}

function judge(path: string, text: string | undefined): LockState {
  if (text === undefined) return { state: 'free' };
  const { format = LOCK_FORMAT, pid = 0, birth = '', in: folder } = parse(text);
  if (format > LOCK_FORMAT) {
    throw new CruetError(
      'NEWER_FORMAT',
      `${path} has format ${format}, from a newer Cruet. Upgrade Cruet, or remove the file if no container runs there.`,
    );
  }
  if (folder !== undefined && folder !== identityOf(dirname(path))) return { state: 'copied' };
  const alive = Number.isInteger(pid) && pid > 0 && isRunning(pid) && (birthOf(pid)?.endsWith(birth) ?? true);
  if (!alive) return { state: 'stale' };
  return folder === undefined && isCopyOfLegacyLock(path, text, pid) ? { state: 'copied' } : { state: 'held', pid };
}

function judgeFile(path: string): LockState {
  return judge(path, readOrNothing(path));
}

function parse(text: string): Partial<LockContent> {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

/** A lock of 0.1.0 does not name its folder. It is a copy if its process shows another base, with the same lock in it. */
function isCopyOfLegacyLock(path: string, text: string, pid: number): boolean {
  try {
    const [, base = '.'] = /(?:^|\0)KARAF_BASE=([^\0]+)/.exec(readFileSync(`/proc/${pid}/environ`, 'utf8')) ?? [];
    const original = resolve(readlinkSync(`/proc/${pid}/cwd`), base);
    return identityOf(original) !== identityOf(dirname(path)) && readOrNothing(join(original, basename(path))) === text;
  } catch {
    return false;
  }
}

/** The lock is in the base. If that is read-only, it is in data/. */
function folderForLock({ base, data }: LockPaths): string {
  try {
    makeFolder(base);
    accessSync(base, constants.W_OK);
    return base;
  } catch {
    return existsSync(data) ? data : base;
  }
}

export function isLockFile(name: string): boolean {
  return name === 'lock' || name.startsWith('lock.');
}

/** Looks in both places, since what is read-only to one account need not be to another. */
export function inspectLock({ base, data }: LockPaths): LockState {
  const locks = [base, data].map((folder) => judgeFile(join(folder, 'lock')));
  const found = locks.find(({ state }) => state === 'held') ?? locks.find(({ state }) => state !== 'free');
  return found ?? { state: 'free' };
}

export function wasLockedOnFullDisk(paths: LockPaths): boolean {
  return lstatSync(join(folderForLock(paths), 'lock')).isSymbolicLink();
}

/** The pids of the processes that are waiting for the lock. */
export function standbysOf({ base, data }: LockPaths): number[] {
  const notes = [...new Set([base, data])].flatMap(standbyNotes);
  return notes.flatMap(({ lock }) => (lock.state === 'held' ? lock.pid : []));
}

function standbyNotes(folder: string): { path: string; lock: LockState }[] {
  return (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => name.startsWith(STANDBY_PREFIX))
    .map((name) => ({ path: join(folder, name), lock: judgeFile(join(folder, name)) }));
}

export interface StandbyOptions {
  /** Asked when another process has the lock: the milliseconds between tries, or `undefined` to give up. */
  delay(): number | undefined;
  onStandby(holder: number): void;
  /** Ends the wait. */
  readonly signal: AbortSignal;
}

/** Makes this process the only container of a base. Gives the function that ends that, unless the wait was ended. */
export async function lockBase(paths: LockPaths, standby?: StandbyOptions): Promise<(() => void) | undefined> {
  const { base } = paths;
  const folder = folderForLock(paths);
  const path = join(folder, 'lock');
  const { pid } = process;
  // Some file systems keep a folder's inode number only while it is open.
  if (process.platform !== 'win32' && existsSync(folder)) openSync(folder, 'r');
  const content: LockContent = { format: LOCK_FORMAT, pid, birth: birthOf(pid), in: identityOf(folder) };
  const own = `${JSON.stringify(content)}\n`;
  const tryOnce = async (): Promise<number | undefined> => {
    const lock = inspectLock(paths);
    return lock.state === 'held' ? lock.pid : acquire(path, own);
  };
  const unlock = (): void => {
    if ([own, shortened(own)].includes(String(readOrNothing(path)))) unlinkSync(path);
  };
  const holder = await tryOnce();
  if (holder === undefined) return unlock;
  const delayMs = standby?.delay();
  if (!standby || delayMs === undefined) {
    throw new CruetError(
      'BASE_LOCKED',
      `A container is already running in ${base}, with pid ${holder}. Stop it with "cruet stop", or set another KARAF_BASE.`,
    );
  }
  const withdraw = announceStandby(folder, own);
  try {
    standby.onStandby(holder);
    while (await sleep(delayMs, true, { signal: standby.signal }).catch(() => false)) {
      if ((await tryOnce()) === undefined) return unlock;
    }
    return undefined;
  } finally {
    withdraw();
  }
}

/** Leaves a note for `status` and `stop`, and clears away those of standbys that were killed. */
function announceStandby(folder: string, own: string): () => void {
  for (const { path, lock } of standbyNotes(folder)) if (lock.state !== 'held') rmSync(path, { force: true });
  const path = join(folder, `${STANDBY_PREFIX}${process.pid}`);
  // Half written, it would look stale to another standby.
  const draft = join(folder, `lock.${process.pid}.tmp`);
  writeFileSync(draft, own);
  renameSync(draft, path);
  return () => rmSync(path, { force: true });
}

/** Without the format and the boot's id, it fits into the 59 bytes that file systems keep in a link's own entry. */
function shortened(own: string): string {
  return own
    .trim()
    .replace(/"format":\d+,/, '')
    .replace(/"birth":"\S+ /, '"birth":" ');
}

/** A full disk has no room for a file's content, but it still takes a symbolic link, whose target then is the text. */
function create(path: string, own: string): void {
  try {
    writeFileSync(path, own, { flag: 'wx' });
  } catch (error) {
    if (codeOf(error) !== 'ENOSPC' && codeOf(error) !== 'EDQUOT') throw error;
    rmSync(path, { force: true });
    symlinkSync(shortened(own), path);
  }
}

/** Gives the pid of the process that has the lock, if it is not this one. */
async function acquire(path: string, own: string): Promise<number | undefined> {
  for (;;) {
    try {
      create(path, own);
      return undefined;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') {
        throw new CruetError(
          'BASE_UNWRITABLE',
          `Cannot make ${path} (${messageOf(error)}). Make room or mend the permissions, or set KARAF_DATA to a folder that exists and can be written.`,
        );
      }
    }
    const text = readOrNothing(path);
    const lock = judge(path, text);
    if (lock.state === 'held') return lock.pid;
    const age = Date.now() - (statOrNothing(path)?.mtimeMs ?? 0);
    if (lock.state === 'free' || (text === '' && Math.abs(age) < WRITING_MS)) {
      await sleep(20);
      continue;
    }
    // Of several that find the same stale lock, only the one that holds this second lock may replace it.
    const takeover = `${path}.takeover`;
    if ((await acquire(takeover, own)) !== undefined) {
      await sleep(20);
    } else if (readOrNothing(path) === text) {
      renameSync(takeover, path);
      return undefined;
    } else {
      unlinkSync(takeover);
    }
  }
}
