import { join } from 'node:path';

/** Where the build puts the default etc/ and deploy/. Those of a checkout that has been run hold the user's changes. */
export function defaultsFolder(home: string): string {
  return join(home, 'dist', 'defaults');
}
