import { existsSync } from 'node:fs';
import { join } from 'node:path';

/** Where the default etc/ and deploy/ are. Those of a checkout that has been run hold the user's changes. */
export function defaultsFolder(home: string): string {
  const built = join(home, 'dist', 'defaults');
  return existsSync(built) ? built : home;
}
