import { readFileSync, statSync } from 'node:fs';
import { CruetError } from 'cruet';

const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** `undefined` if there is no such file. A pipe or a huge file is refused, since reading it would stall the container. */
export function readSmallFile(path: string): Buffer | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return undefined;
  if (!stats.isFile()) throw new CruetError('CONFIG_UNREADABLE', `${path} is not a plain file. Replace it with one.`);
  checkSize(path, stats.size);
  return readFileSync(path);
}

export function checkSize(path: string, bytes: number): void {
  if (bytes > MAX_FILE_BYTES)
    throw new CruetError('CONFIG_TOO_LARGE', `${path} passes the limit of 4 MiB. Shorten it.`);
}
