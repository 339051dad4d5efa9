import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const SUITE = dirname(fileURLToPath(import.meta.url));
export const MODULES = join(SUITE, 'node_modules');
/** Holds the digest of the lock file that was installed. */
export const STAMP = join(MODULES, '.installed');

export const SQLITE = join(MODULES, 'better-sqlite3');
/** The package looks in a folder named after Node's ABI, so one installation serves several versions of Node. */
export const SQLITE_ADDON = join(
  SQLITE,
  `lib/binding/node-v${process.versions.modules}-${process.platform}-${process.arch}/better_sqlite3.node`,
);

export function lockDigest() {
  return createHash('sha256')
    .update(readFileSync(join(SUITE, 'package-lock.json')))
    .digest('hex');
}

export function isInstalled() {
  return existsSync(STAMP) && readFileSync(STAMP, 'utf8') === lockDigest();
}
