import { createHash } from 'node:crypto';
import { readdirSync, type Stats, statSync } from 'node:fs';
import { join } from 'node:path';

const MAX_STAMPED_ENTRIES = 20_000;
const VERSION_CONTROL = /^\.(git|hg|svn)$/;
const SCRATCH_FILE = /^(\.DS_Store|\..+\.sw[a-p]|\.#.*|#.*#|\.cruet-\w+\.tmp)$/;

const TEMPORARY_NAME =
  /^[.#]|^~\$|~$|^\d{4}$|___jb_\w+___$|\.(tmp|temp|swp|swx|swo|bak|part|partial|filepart|crdownload)$/i;

/** Hidden files, and what editors and uploaders write on the way to the real file. */
export function isTemporaryName(name: string): boolean {
  return TEMPORARY_NAME.test(name);
}

/** What version control and editors change in a folder by themselves. All else in it is content. */
export function isNotContent(name: string, isFolder: boolean): boolean {
  return VERSION_CONTROL.test(name) || (!isFolder && SCRATCH_FILE.test(name));
}

/** A text that changes whenever the file, or anything in the folder, does; `undefined` if there is none. `onFolder` is told of each folder that it covers. */
export function stampOf(path: string, onFolder?: (folder: string) => void): string | undefined {
  const stats = statOrNothing(path);
  if (!stats?.isDirectory()) return stats && stampOfStats(stats);
  const hash = createHash('sha1');
  const folders = [path];
  let entries = 0;
  for (const folder of folders) {
    onFolder?.(folder);
    for (const entry of entriesOrNothing(folder)) {
      if (isNotContent(entry.name, entry.isDirectory()) || ++entries > MAX_STAMPED_ENTRIES) continue;
      const child = join(folder, entry.name);
      // Installed packages are too many to poll; installing touches these two.
      const installed = entry.name === 'node_modules';
      if (entry.isDirectory() && !installed) {
        folders.push(child);
        continue;
      }
      for (const each of installed ? [child, join(child, '.package-lock.json')] : [child]) {
        const childStats = statOrNothing(each);
        if (childStats) hash.update(`${each.slice(path.length)}:${stampOfStats(childStats)}\n`);
      }
    }
  }
  return hash.digest('hex');
}

export function stampOfStats(stats: Stats): string {
  return `${stats.ino}:${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}`;
}

export function statOrNothing(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function entriesOrNothing(folder: string): { name: string; isDirectory(): boolean }[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}
