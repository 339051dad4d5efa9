import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { statOrNothing } from '../files/stamp.ts';
import { isRunning, processStat } from '../resources/child-process.ts';

/** An empty lock this young is one whose maker has yet to write to it. */
const WRITING_MS = 1000;
const START_TIME_FIELD = 19;
const STANDBY_PREFIX = 'lock.standby.';

export type LockState = { state: 'free' | 'stale' } | { state: 'held'; pid: number };

/** Tells a process from a later one with the same pid, where the system can say. */
function birthOf(pid: number): string | undefined {
  const ticks = processStat(pid)?.[START_TIME_FIELD];
  return ticks && `${readOrNothing('/proc/sys/kernel/random/boot_id')?.trim()} ${ticks}`;
}

function readOrNothing(path: string): string | undefined {
  try {
    return lstatSync(path).isSymbolicLink() ? readlinkSync(path) : readFileSync(path, 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

function judge(text: string | undefined): LockState {
  if (text === undefined) return { state: 'free' };
  try {
    const { pid, birth } = JSON.parse(text);
    const alive = Number.isInteger(pid) && pid > 0 && isRunning(pid) && (birthOf(pid)?.endsWith(birth) ?? true);
    return alive ? { state: 'held', pid } : { state: 'stale' };
  } catch {
    return { state: 'stale' };
  }
}

export function inspectLock(base: string): LockState {
  return judge(readOrNothing(join(base, 'lock')));
}

export function wasLockedOnFullDisk(base: string): boolean {
  return lstatSync(join(base, 'lock')).isSymbolicLink();
}

/** The pids of the processes that are waiting for the lock. */
export function standbysOf(base: string): number[] {
  return standbyNotes(base).flatMap(({ lock }) => (lock.state === 'held' ? lock.pid : []));
}

function standbyNotes(base: string): { path: string; lock: LockState }[] {
  return (existsSync(base) ? readdirSync(base) : [])
    .filter((name) => name.startsWith(STANDBY_PREFIX))
    .map((name) => ({ path: join(base, name), lock: judge(readOrNothing(join(base, name))) }));
}

export interface StandbyOptions {
  /** Asked when another process has the lock: the milliseconds between tries, or `undefined` to give up. */
  delay(): number | undefined;
  onStandby(holder: number): void;
  /** Ends the wait. */
  readonly signal: AbortSignal;
}

/** Makes this process the only container of a base. Gives the function that ends that, unless the wait was ended. */
export async function lockBase(base: string, standby?: StandbyOptions): Promise<(() => void) | undefined> {
  const path = join(base, 'lock');
  const own = `${JSON.stringify({ format: 1, pid: process.pid, birth: birthOf(process.pid) })}\n`;
  const unlock = (): void => {
    if ([own, shortened(own)].includes(String(readOrNothing(path)))) unlinkSync(path);
  };
  mkdirSync(base, { recursive: true });
  const holder = await acquire(path, own);
  if (holder === undefined) return unlock;
  const delayMs = standby?.delay();
  if (!standby || delayMs === undefined) {
    throw new CruetError(
      'BASE_LOCKED',
      `A container is already running in ${base}, with pid ${holder}. Stop it with "cruet stop", or set another KARAF_BASE.`,
    );
  }
  const withdraw = announceStandby(base, own);
  try {
    standby.onStandby(holder);
    while (await sleep(delayMs, true, { signal: standby.signal }).catch(() => false)) {
      if ((await acquire(path, own)) === undefined) return unlock;
    }
    return undefined;
  } finally {
    withdraw();
  }
}

/** Leaves a note for `status` and `stop`, and clears away those of standbys that were killed. */
function announceStandby(base: string, own: string): () => void {
  for (const { path, lock } of standbyNotes(base)) if (lock.state === 'stale') rmSync(path, { force: true });
  const path = join(base, `${STANDBY_PREFIX}${process.pid}`);
  // Half written, it would look stale to another standby.
  const draft = join(base, `lock.${process.pid}.tmp`);
  writeFileSync(draft, own);
  renameSync(draft, path);
  return () => rmSync(path, { force: true });
}

/** Without the boot's id, it fits into the 59 bytes that file systems keep in a link's own entry. */
function shortened(own: string): string {
  return own.trim().replace(/"birth":"\S+ /, '"birth":" ');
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
          `Cannot make ${path} (${messageOf(error)}). Make room or mend the permissions, or set another KARAF_BASE.`,
        );
      }
    }
    const text = readOrNothing(path);
    const lock = judge(text);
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
