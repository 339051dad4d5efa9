import { lstatSync, readdirSync, readlinkSync } from 'node:fs';

const TIME_BUDGET_MS = 50;

/**
 * The files below `folder` (a real path) that some process has open for writing. Linux alone can tell, and only of
 * processes that this account may inspect; elsewhere the answer is empty.
 */
export function filesBeingWritten(folder: string): string[] {
  if (process.platform !== 'linux') return [];
  const deadline = performance.now() + TIME_BUDGET_MS;
  const files: string[] = [];
  // Newest first: a writer is usually a young process, and time may run out.
  for (const pid of namesIn('/proc').filter(Number).map(Number).sort(descending)) {
    if (performance.now() > deadline) break;
    for (const descriptor of namesIn(`/proc/${pid}/fd`)) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      try {
        const target = readlinkSync(link);
        // The link's own mode says how the file was opened.
        if (target.startsWith(`${folder}/`) && lstatSync(link).mode & 0o200) files.push(target);
      } catch {
        // Closed since it was listed.
      }
    }
  }
  return files;
}

function descending(a: number, b: number): number {
  return b - a;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
