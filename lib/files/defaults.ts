import { join } from 'node:path';

/** Where the build puts the default etc/. That of a checkout that has been run holds the user's changes. */
export function defaultsFolder(home: string): string {
  return join(home, 'dist', 'defaults');
}
