import { getSystemErrorMap } from 'node:util';
import { CruetError, messageOf } from 'cruet';

const NO_ROOM = ['ENOSPC', 'EDQUOT', 'EFBIG'];

export function codeOf(error: unknown): string {
  return String((error as NodeJS.ErrnoException | undefined)?.code);
}

/** Node's own message names the path on the host, which is none of the client's business. */
export function explain(error: unknown): string {
  const text = getSystemErrorMap().get((error as NodeJS.ErrnoException | undefined)?.errno ?? 0)?.[1];
  return text ? text.charAt(0).toUpperCase() + text.slice(1) : messageOf(error);
}

export function isOutOfRoom(error: unknown): boolean {
  return NO_ROOM.includes(codeOf(error));
}

export function denied(reason: string): CruetError {
  return new CruetError('EACCES', `Permission denied: ${reason}`);
}

/** Maven looks for these very words. */
export function missing(): CruetError {
  return new CruetError('ENOENT', 'No such file or directory');
}

export function exists(): CruetError {
  return new CruetError('EEXIST', 'File already exists');
}

export function notAFolder(): CruetError {
  return new CruetError('ENOTDIR', 'Not a directory');
}
