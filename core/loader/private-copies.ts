// tsyringe and reflect-metadata remember every class they see, so each revision gets its own copy of them.
import { join } from 'node:path';
import type { OnResolveArgs, OnResolveResult, PluginBuild } from 'esbuild';
import { HOME } from '../launch/paths.ts';
import { findPackage, moduleFoldersOf, packageNameOf } from './package-files.ts';

export const COMPONENTS = 'cruet/components';
const COMPONENTS_FILE = join(HOME, 'dist', 'components.js');
const LIBRARIES = ['tsyringe', 'reflect-metadata'];
const POLYFILL_FILE = /(^|[\\/])reflect-metadata[\\/]Reflect\w*\.js$/;
const TSLIB_FILE = /[\\/]tslib[\\/]tslib\.js$/;
const REDIRECTED = Symbol('redirected');

/** The registry is hidden, since the polyfill would join one that is on the real `Reflect`. */
const OWN_REFLECT =
  "var __cruetReflect = Object.create(globalThis.Reflect, { [Symbol.for('@reflect-metadata:registry')]: " +
  '{ configurable: true } }), Reflect = __cruetReflect;';

export function isPrivateCopy(specifier: string): boolean {
  return specifier === COMPONENTS || LIBRARIES.includes(packageNameOf(specifier));
}

/** From the bundle if it has the library, and else from the home. `bundleFolders` are where its packages are sought. */
export function resolvePrivateCopy(
  build: PluginBuild,
  { path, importer, resolveDir, kind, pluginData }: OnResolveArgs,
  bundleFolders: readonly string[],
): OnResolveResult | Promise<OnResolveResult> | undefined {
  if (path === COMPONENTS) return { path: COMPONENTS_FILE };
  if (pluginData === REDIRECTED) return undefined;
  const folders = importer === COMPONENTS_FILE ? bundleFolders : [resolveDir, ...bundleFolders];
  const from = folders.find((folder) => findPackage(packageNameOf(path), moduleFoldersOf(folder))) ?? HOME;
  return build.resolve(path, { kind, resolveDir: from, pluginData: REDIRECTED });
}

/** reflect-metadata patches `Reflect`, and tslib puts its helpers on the global object. Each is shown a stand-in. */
export function confineGlobals(path: string, text: string): string {
  const given = (standIn: string): string => `((globalThis, global = globalThis) => {${text}\n})(${standIn});`;
  if (POLYFILL_FILE.test(path)) return given('{ Reflect: __cruetReflect }');
  return TSLIB_FILE.test(path) ? given('{}') : text;
}

/** What must precede code that was compiled from these files. One line. */
export function reflectPrelude(files: readonly string[]): string {
  return files.some((file) => POLYFILL_FILE.test(file)) ? OWN_REFLECT : '';
}
