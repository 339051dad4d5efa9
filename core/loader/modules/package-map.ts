// The "exports" and "imports" of a package.json, by the resolution algorithm in Node's manual.
import { join } from 'node:path';
import { isObject } from '../manifest.ts';
import { loaderError } from './errors.ts';

const FORBIDDEN_SEGMENT = /(^|[\\/])((\.|%2e){1,2}|node_modules)([\\/]|$)/i;

interface Lookup {
  readonly field: 'exports' | 'imports';
  readonly folder: string;
  readonly conditions: readonly string[];
}

/** The target, relative to the package, of a subpath such as `.` or `./utils`. */
export function exportedTarget(exports: unknown, subpath: string, folder: string, conditions: string[]): string {
  const file = join(folder, 'package.json');
  const keys = isObject(exports) ? Object.keys(exports) : [];
  const subpaths = keys.filter((key) => key.startsWith('.'));
  if (subpaths.length > 0 && subpaths.length < keys.length) {
    const cause = `"exports" cannot contain some keys starting with '.' and some not.`;
    throw loaderError('ERR_INVALID_PACKAGE_CONFIG', `Invalid package config ${file}. ${cause}`);
  }
  const target = match(subpaths.length > 0 ? exports : { '.': exports }, subpath, {
    field: 'exports',
    folder,
    conditions,
  });
  if (target) return target;
  const absent =
    subpath === '.' ? 'No "exports" main defined' : `Package subpath '${subpath}' is not defined by "exports"`;
  throw loaderError('ERR_PACKAGE_PATH_NOT_EXPORTED', `${absent} in ${file}`);
}

/** The target of a `#name`: a path relative to the package, or the name of another package. */
export function importedTarget(imports: unknown, name: string, folder: string, conditions: string[]): string {
  if (name === '#' || name.endsWith('/')) {
    const message = `Invalid module "${name}" is not a valid internal imports specifier name`;
    throw loaderError('ERR_INVALID_MODULE_SPECIFIER', message, TypeError);
  }
  const target = match(imports, name, { field: 'imports', folder, conditions });
  if (target) return target;
  const message = `Package import specifier "${name}" is not defined in package ${join(folder, 'package.json')}`;
  throw loaderError('ERR_PACKAGE_IMPORT_NOT_DEFINED', message, TypeError);
}

function match(map: unknown, request: string, lookup: Lookup): string | null | undefined {
  if (!isObject(map)) return undefined;
  if (Object.hasOwn(map, request) && !request.includes('*') && !request.endsWith('/')) {
    return choose(map[request], undefined, lookup);
  }
  const [best] = Object.keys(map)
    .map((key) => ({ key, parts: key.split('*') }))
    .filter(({ key, parts: [head = '', tail, extra] }) => {
      const isPattern = tail !== undefined && extra === undefined;
      return isPattern && request.length >= key.length && request.startsWith(head) && request.endsWith(tail);
    })
    .sort((a, b) => b.key.indexOf('*') - a.key.indexOf('*') || b.key.length - a.key.length);
  if (!best) return undefined;
  const [head = '', tail = ''] = best.parts;
  return choose(map[best.key], request.slice(head.length, request.length - tail.length), lookup);
}

/** Null where the package shuts the path off, and undefined where no condition holds. */
function choose(target: unknown, star: string | undefined, lookup: Lookup): string | null | undefined {
  if (target === null) return null;
  if (Array.isArray(target)) return chooseFirstValid(target, star, lookup);
  if (isObject(target)) {
    for (const [condition, inner] of Object.entries(target)) {
      if (condition !== 'default' && !lookup.conditions.includes(condition)) continue;
      const chosen = choose(inner, star, lookup);
      if (chosen !== undefined) return chosen;
    }
    return undefined;
  }
  const file = join(lookup.folder, 'package.json');
  if (typeof target !== 'string' || !isValidTarget(target, lookup)) {
    const message = `Invalid "${lookup.field}" target ${JSON.stringify(target)} defined in the package config ${file}`;
    throw loaderError('ERR_INVALID_PACKAGE_TARGET', message);
  }
  if (star === undefined) return target;
  if (target.startsWith('./') && FORBIDDEN_SEGMENT.test(star)) {
    const message = `Invalid module: "${star}" is not a valid match in a pattern of the "${lookup.field}" of ${file}`;
    throw loaderError('ERR_INVALID_MODULE_SPECIFIER', message, TypeError);
  }
  return target.replaceAll('*', () => star);
}

function isValidTarget(target: string, { field }: Lookup): boolean {
  if (target.startsWith('./')) return !FORBIDDEN_SEGMENT.test(target.slice(2));
  return field === 'imports' && !/^\.{0,2}\//.test(target) && !URL.canParse(target);
}

function chooseFirstValid(targets: unknown[], star: string | undefined, lookup: Lookup): string | null | undefined {
  let last: unknown = targets.length === 0 ? null : undefined;
  for (const target of targets) {
    try {
      const chosen = choose(target, star, lookup);
      if (chosen) return chosen;
      if (chosen === null) last = null;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_INVALID_PACKAGE_TARGET') throw error;
      last = error;
    }
  }
  if (last === undefined || last === null) return last;
  throw last;
}
