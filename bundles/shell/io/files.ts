import { constants } from 'node:fs';
import { open, readFile, realpath, stat } from 'node:fs/promises';
import { resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { getSystemErrorMap } from 'node:util';
import { messageOf } from 'cruet';
import { decodeText } from 'cruet/files';
import { Failure } from '../failures.ts';
import { LIMITS } from '../limits.ts';
import type { ShellSession } from '../session.ts';
import { type Sink, type Source, toBuffer } from './streams.ts';

const CHUNK_BYTES = 65_536;

/** A file that is allowed, but cannot be used. */
export class FileFailure extends Failure {
  constructor(name: string, error: unknown) {
    const errno = (error as NodeJS.ErrnoException | undefined)?.errno;
    super(`${name}: ${getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(error)}`);
  }
}

export interface OpenFile {
  close(): Promise<void>;
}

export function failingAs<T>(name: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw new FileFailure(name, error);
  });
}

export function absolutePath(session: ShellSession, name: string): string {
  return name.startsWith('file:/') ? fileURLToPath(name) : resolve(session.directory, name);
}

function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder + sep);
}

/** The path to read `name` by, if the user may. Anyone may read the log folder; all else needs admin. */
export async function readablePath(session: ShellSession, name: string): Promise<string> {
  const path = absolutePath(session, name);
  if (await session.access.hasRole('admin')) return path;
  const { log } = session.framework.paths;
  const [realLog, real] = await Promise.all([log, path].map((each) => realpath(each).catch(() => undefined)));
  const inLog = real && realLog ? isWithin(realLog, real) : false;
  await session.access.requireRole(inLog ? 'viewer' : 'admin', `Reading ${name}`);
  return real ?? path;
}

// Opening a named pipe would otherwise hold one of Node's few file threads until someone opens its other end.
const NEVER_BLOCK = constants.O_NONBLOCK ?? 0;

export interface FileSource extends Source, OpenFile {
  /** Whether the name now stands for another file, or the file has been cut short. */
  isReplaced(): Promise<boolean>;
}

export async function openForReading(session: ShellSession, name: string): Promise<FileSource> {
  const path = await readablePath(session, name);
  const handle = await failingAs(name, open(path, constants.O_RDONLY | NEVER_BLOCK));
  let position = 0;
  return {
    async read() {
      const { buffer, bytesRead } = await failingAs(name, handle.read({ buffer: Buffer.allocUnsafe(CHUNK_BYTES) }));
      position += bytesRead;
      return bytesRead === 0 ? undefined : buffer.subarray(0, bytesRead);
    },
    async isReplaced() {
      const [opened, named] = await Promise.all([handle.stat(), stat(path).catch(() => undefined)]);
      return named !== undefined && (named.ino !== opened.ino || named.size < position);
    },
    close: () => handle.close(),
  };
}

export async function openForWriting(session: ShellSession, name: string, append: boolean): Promise<Sink & OpenFile> {
  await session.access.requireRole('admin', `Writing to ${name}`);
  session.access.audit('change', `${append ? 'append to' : 'write'} ${absolutePath(session, name)}`);
  const flags = constants.O_WRONLY | constants.O_CREAT | (append ? constants.O_APPEND : constants.O_TRUNC);
  const handle = await failingAs(name, open(absolutePath(session, name), flags | NEVER_BLOCK));
  // A chain keeps writes in order, and keeps the failure of one that nobody awaited for `close`.
  let written = Promise.resolve();
  return {
    write(data) {
      written = written.then(() => failingAs(name, handle.writeFile(toBuffer(data))));
      return written;
    },
    close: () => written.finally(() => handle.close()),
  };
}

/** The text of a script, however its editor saved it. */
export async function readScript(path: string): Promise<string> {
  const stats = await stat(path);
  if (!stats.isFile()) throw new Error('not a file');
  if (stats.size > LIMITS.script) throw new Error(`a script may have at most ${LIMITS.script} bytes`);
  return decodeText(await readFile(path)).text;
}
