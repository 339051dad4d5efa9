import { chmodSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { discard, statOrNothing, syncFolder, unlinking } from './disk.ts';
import { codeOf, missing } from './errors.ts';
import type { Jail } from './jail.ts';

const OWNER_MAY_WRITE = 0o300;

/** Moves finished files into place in one turn of the event loop, so that no watcher sees some without the others. */
export async function putInPlace(jail: Jail, temporaries: ReadonlyMap<string, string>): Promise<void> {
  const folders = new Set([...temporaries.keys()].map((path) => dirname(path)));
  for (const folder of folders) {
    // It may have been removed, or swapped for a link, since the upload began.
    if (jail.resolve(folder) !== folder || !statOrNothing(jail.hostPath(folder))?.isDirectory()) throw missing();
  }
  for (const [path, temporary] of temporaries) {
    unlinking(jail.hostPath(path), () => replace(temporary, jail.hostPath(path)));
  }
  for (const folder of folders) await syncFolder(jail.hostPath(folder));
}

function replace(temporary: string, target: string): void {
  try {
    renameSync(temporary, target);
  } catch (error) {
    const folder = dirname(target);
    const { uid, mode } = statSync(folder);
    if (codeOf(error) === 'EACCES' && uid === process.getuid?.()) {
      // The copy of a read-only folder gets its mode while its files are still held back.
      chmodSync(folder, mode | OWNER_MAY_WRITE);
      try {
        renameSync(temporary, target);
      } finally {
        chmodSync(folder, mode);
      }
    } else if (['EACCES', 'EBUSY'].includes(codeOf(error)) && statOrNothing(target)?.isFile()) {
      // A file that is mounted, or is in another account's folder, can be written but not replaced.
      writeFileSync(target, readFileSync(temporary), { flush: true });
      discard(temporary);
    } else {
      throw error;
    }
  }
}
