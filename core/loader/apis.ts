import { CruetError } from '../errors.ts';
import { requireFromHome } from './libraries.ts';
import { packageNameOf } from './package-files.ts';
import type { Source } from './source.ts';

/**
 * `cruet` and `cruet/<name>`, as bundles get them. The launcher fills in those that it was built with. Any other is
 * loaded from the home once, so that replacing the package under a running container takes none away.
 */
export const apis = new Map<string, unknown>();

/** It has state, and tsyringe remembers every class that it sees, so each run loads it anew like a package. */
export const COMPONENTS = 'cruet/components';
const LENT = ['tsyringe', 'reflect-metadata'];

export function isApi(specifier: string): boolean {
  return packageNameOf(specifier) === 'cruet' && specifier !== COMPONENTS;
}

export function resolveApi(specifier: string): string {
  try {
    return requireFromHome.resolve(specifier);
  } catch {
    const message = `There is no API "${specifier}" in this version of Cruet. Check the import.`;
    throw new CruetError('MODULE_NOT_FOUND', message);
  }
}

export function loadApi(specifier: string): unknown {
  if (!apis.has(specifier)) apis.set(specifier, requireFromHome(resolveApi(specifier)));
  return apis.get(specifier);
}

/** Whether a bundle that lacks the package gets the home's. */
export function isLent(specifier: string, external: readonly string[]): boolean {
  return specifier === COMPONENTS || [...LENT, ...external].includes(packageNameOf(specifier));
}

export function installAdvice(specifier: string, bundle: { form: Source['form']; shownAs: string }): string {
  const name = packageNameOf(specifier);
  const remedies = {
    file: `Make the bundle a folder with a package.json and run "npm install ${name}" there, or run it in the base folder`,
    folder: `Run "npm install ${name}" in ${bundle.shownAs}`,
    archive: `List it under "dependencies", run "npm install", and make the archive with "cruet pack", which includes it`,
  };
  return `Cruet never installs packages itself. ${remedies[bundle.form]}.`;
}

export function missingDependency(specifier: string, bundle: { form: Source['form']; shownAs: string }): string {
  return `Cannot find the dependency "${specifier}". ${installAdvice(specifier, bundle)}`;
}
