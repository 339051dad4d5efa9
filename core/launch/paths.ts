import { existsSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Paths } from '../contracts/framework.ts';

type Variables = Readonly<Record<string, string | undefined>>;

/** The installed package, or the checkout. */
export const HOME = findHome(dirname(fileURLToPath(import.meta.url)));

function findHome(folder: string): string {
  return existsSync(join(folder, 'package.json')) || dirname(folder) === folder ? folder : findHome(dirname(folder));
}

export function findPaths(variables: Variables = process.env, cwd: string = process.cwd()): Paths {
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
