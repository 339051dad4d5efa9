import { accessSync, constants, existsSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Paths } from '../contracts/framework.ts';
import { CruetError } from '../errors.ts';

type Variables = Readonly<Record<string, string | undefined>>;

/** The installed package, or the checkout. */
export const HOME = findHome(dirname(fileURLToPath(import.meta.url)));

function findHome(folder: string): string {
  return existsSync(join(folder, 'package.json')) || dirname(folder) === folder ? folder : findHome(dirname(folder));
}

/** The folder that the process was started in may have been deleted since, which matters only if it is the base. */
function currentFolder({ KARAF_BASE: base }: Variables): string {
  try {
    return process.cwd();
  } catch {
    if (base && isAbsolute(base)) return base;
    throw new CruetError('NO_BASE', 'The current folder no longer exists. Change to the base, or set KARAF_BASE.');
  }
}

/** A service account is often started in a folder that it may not read, where child processes and most tools fail. */
export function leaveUnusableFolder({ base, etc, data, log }: Paths): void {
  try {
    accessSync(process.cwd(), constants.R_OK | constants.X_OK);
  } catch {
    // Child processes must find the same folders from the new place.
    for (const [name, path] of Object.entries({ KARAF_BASE: base, KARAF_ETC: etc, KARAF_DATA: data, KARAF_LOG: log })) {
      if (process.env[name]) process.env[name] = path;
    }
    process.chdir(existsSync(base) ? base : HOME);
  }
}

export function findPaths(variables: Variables = process.env, cwd: string = currentFolder(variables)): Paths {
  const inCheckout = existsSync(join(HOME, 'core')) && (cwd + sep).startsWith(HOME + sep);
  const base = resolve(cwd, variables.KARAF_BASE || (inCheckout ? HOME : '.'));
  const data = resolve(cwd, variables.KARAF_DATA || join(base, 'data'));
  return {
    home: HOME,
    base,
    etc: resolve(cwd, variables.KARAF_ETC || join(base, 'etc')),
    data,
    log: resolve(cwd, variables.KARAF_LOG || join(data, 'log')),
    deploy: join(base, 'deploy'),
  };
}
