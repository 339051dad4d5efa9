import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const PAUSE_MS = 200;

/** Resolves to true once the files in a folder add up to more than `maxBytes`, and to false when `signal` is aborted. */
export async function outgrows(folder: string, maxBytes: number, signal: AbortSignal): Promise<boolean> {
  while (await sleep(PAUSE_MS, true, { signal }).catch(() => false)) {
    if ((await bytesIn(folder, signal)) > maxBytes) return true;
  }
  return false;
}

/** Follows no link. What vanishes meanwhile counts as nothing. */
async function bytesIn(folder: string, signal: AbortSignal): Promise<number> {
  let total = 0;
  for (const name of await readdir(folder).catch(() => [])) {
    if (signal.aborted) break;
    const path = join(folder, name);
    const stats = await lstat(path).catch(() => undefined);
    total += stats?.isDirectory() ? await bytesIn(path, signal) : (stats?.size ?? 0);
  }
  return total;
}
