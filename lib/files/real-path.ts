import { realpathSync } from 'node:fs';

/** With its symbolic links resolved, or as it is if it leads nowhere. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}
