import { readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { CruetError } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { makeFolder } from '../../../lib/files/make-folder.ts';

const VERSION = 1;

/** `undefined` if there is no file. Rejects with STORE_NEWER, which must keep the caller from writing, or STORE_DAMAGED. */
export async function readVersioned<T>(
  path: string,
  isWhole: (content: Partial<T>) => boolean,
): Promise<T | undefined> {
  let content: (Partial<T> & { version?: unknown }) | undefined;
  try {
    content = JSON.parse(await readFile(path, 'utf8'));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
  }
  if (typeof content?.version === 'number' && content.version > VERSION) {
    throw new CruetError(
      'STORE_NEWER',
      `${path} was written by a newer Cruet and is left as it is. Upgrade, or remove it.`,
    );
  }
  if (content?.version === VERSION && isWhole(content)) return content as T;
  throw new CruetError('STORE_DAMAGED', `${path} is damaged, and is started anew.`);
}

/** For the owner's eyes only. */
export async function writeVersioned(path: string, content: object): Promise<void> {
  makeFolder(dirname(path), 0o700);
  await writeAtomically(path, JSON.stringify({ version: VERSION, ...content }), { mode: 0o600 });
}

export function isDamage(error: unknown): error is CruetError {
  return error instanceof CruetError && error.code === 'STORE_DAMAGED';
}
