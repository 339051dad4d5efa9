import { randomBytes } from 'node:crypto';
import { lstatSync, readdirSync, rmdirSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type Logger, messageOf, type Paths } from 'cruet';

/** Hidden, so that the deployer and config-admin pass these files by. */
export const TEMPORARY_PREFIX = '.cruet-upload-';
const MARKER_PREFIX = `${TEMPORARY_PREFIX}of-`;

/** The folders whose files the container acts on, and which must therefore never hold half of one. */
export function liveFolders({ deploy, etc, base }: Paths): string[] {
  return [deploy, etc, join(base, 'system')];
}

export function temporaryName(prefix = TEMPORARY_PREFIX): string {
  return `${prefix}${randomBytes(8).toString('hex')}.tmp`;
}

/** An empty file that lies beside a folder for as long as that is new and its upload is unfinished. */
export function markerOf(folder: string): string {
  return join(dirname(folder), MARKER_PREFIX + basename(folder));
}

/** Removes the unfinished uploads of a process that was killed. They all lie at the top of a live folder. */
export function sweepLeftovers(paths: Paths, log: Logger): void {
  for (const folder of liveFolders(paths)) {
    for (const name of namesIn(folder).filter((each) => each.startsWith(TEMPORARY_PREFIX))) {
      const marked = name.startsWith(MARKER_PREFIX) ? name.slice(MARKER_PREFIX.length) : '';
      try {
        rmSync(join(folder, name));
        if (namesIn(folder).includes(marked)) removeIfEmpty(join(folder, marked));
      } catch (error) {
        log.warn(`Cannot clear away an unfinished upload: ${messageOf(error)}`);
      }
    }
  }
}

function removeIfEmpty(folder: string): void {
  if (!lstatSync(folder).isDirectory()) return;
  for (const name of namesIn(folder)) removeIfEmpty(join(folder, name));
  if (namesIn(folder).length === 0) rmdirSync(folder);
}

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
