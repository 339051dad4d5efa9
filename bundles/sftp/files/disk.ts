// Plain descriptors, because they can be opened in the same turn of the event loop that checked the path.
import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { LIMITS } from '../limits.ts';
import { codeOf } from './errors.ts';

/** Up to this size, handing the work to another thread costs more than doing it. */
const SMALL_FILE_BYTES = 16 * 1024;
const LARGE_FILE_BYTES = 8 * 1024 * 1024;
const SLOW_WRITE_MS = 20;
const SLOW_SPELL_MS = 500;

let diskIsSlowUntil = 0;

/** A named pipe must not block the process, and a path that was checked holds no link. */
export const SAFE_OPEN = (fs.constants.O_NONBLOCK ?? 0) | (fs.constants.O_NOFOLLOW ?? 0);

const read = promisify(fs.read);
const write = promisify(fs.write);
const closeInBackground = promisify(fs.close);
export const fsync = promisify(fs.fsync);
export const truncate = promisify(fs.ftruncate);

export function statOrNothing(path: fs.PathLike): fs.Stats | undefined {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

export async function readAt(fd: number, into: Uint8Array, position: number): Promise<number> {
  const piece = [fd, into, 0, into.length, position] as const;
  return position <= SMALL_FILE_BYTES && isSmall(fd) ? fs.readSync(...piece) : (await read(...piece)).bytesRead;
}

export async function close(fd: number): Promise<void> {
  return isSmall(fd) ? fs.closeSync(fd) : closeInBackground(fd);
}

function isSmall(fd: number): boolean {
  try {
    return fs.fstatSync(fd).size <= SMALL_FILE_BYTES;
  } catch {
    return false;
  }
}

/** A disk that is filling up takes part of a write, and reports the error at the next. */
export async function writeAt(fd: number, data: Uint8Array, position: number): Promise<void> {
  for (let done = 0; done < data.length; ) {
    done += await writeSome(fd, data.subarray(done), position + done);
  }
}

/**
 * A write is usually a quick copy into the page cache. Waiting for a thread instead lets input pile up, and collecting
 * that costs more than the write. So threads are used only while the disk is holding writers back.
 */
async function writeSome(fd: number, data: Uint8Array, position: number): Promise<number> {
  const start = performance.now();
  const piece = [fd, data, 0, data.length, position] as const;
  const count = start < diskIsSlowUntil ? (await write(...piece)).bytesWritten : fs.writeSync(...piece);
  const end = performance.now();
  if (end - start > SLOW_WRITE_MS) diskIsSlowUntil = end + SLOW_SPELL_MS;
  return count;
}

/** Passes on up to `length` bytes, a piece at a time, and gives how many there were. */
export async function pump(
  source: (into: Uint8Array, offset: number) => Promise<number>,
  sink: (data: Uint8Array, offset: number) => Promise<void>,
  length: number,
): Promise<number> {
  const buffer = Buffer.allocUnsafe(Math.min(length, LIMITS.dataBytes));
  let done = 0;
  while (done < length) {
    const count = await source(buffer.subarray(0, Math.min(buffer.length, length - done)), done);
    if (count === 0) break;
    await sink(buffer.subarray(0, count), done);
    done += count;
  }
  return done;
}

/** Makes the names in a folder outlast a power cut, on the systems that can. */
export async function syncFolder(folder: string): Promise<void> {
  try {
    const fd = fs.openSync(folder, fs.constants.O_RDONLY | SAFE_OPEN);
    await fsync(fd).finally(() => close(fd));
  } catch (error) {
    if (codeOf(error) === 'EIO') throw error;
  }
}

/**
 * Runs an action that takes away the name `path`. Freeing a large file is slow and happens at its last close, so
 * holding it open moves that work off the main thread.
 */
export function unlinking(path: string, action: () => void): void {
  const stats = statOrNothing(path);
  let fd: number | undefined;
  try {
    if (stats?.isFile() && stats.size > LARGE_FILE_BYTES && process.platform !== 'win32') {
      fd = fs.openSync(path, fs.constants.O_RDONLY | SAFE_OPEN);
    }
  } catch {
    // A file that cannot be read can still be removed.
  }
  try {
    action();
  } finally {
    if (fd !== undefined) fs.close(fd, () => {});
  }
}

/** Removes a temporary file. One that resists is swept up at the next start. */
export function discard(path: string): void {
  try {
    unlinking(path, () => fs.unlinkSync(path));
  } catch {
    // The failure that led here is the one to report.
  }
}
