import { readdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { extname, join, relative, sep } from 'node:path';
import type { Loader, OnLoadResult, OnResolveArgs, OnResolveResult, Plugin, PluginBuild } from 'esbuild';
import { decodeText } from '../files.ts';
import { findPackage, moduleFoldersOf, packageNameOf } from './package-files.ts';
import { COMPONENTS, confineGlobals, isPrivateCopy, resolvePrivateCopy } from './private-copies.ts';
import type { Source } from './source.ts';

export const HOST_NAMESPACE = 'cruet-host';

/** How deep in a package a native addon is looked for; `lib/binding/<platform>/x.node` is the deepest in common use. */
const ADDON_DEPTH = 5;
const USES_OWN_PLACE = /__dirname|__filename|import\.meta|require\.resolve/;
const OWN_PLACE = {
  __dirname: '__cruetFile.dirname',
  __filename: '__cruetFile.filename',
  'import.meta': '__cruetFile.meta',
  'require.resolve': '__cruetFile.require.resolve',
};

export interface CompileInput {
  readonly form: Source['form'];
  /** The folder that `entry`, and the paths in the output, are relative to. */
  readonly root: string;
  readonly entry: string;
  /** The revision's copy of a single file, read in place of the entry. */
  readonly entryCopy?: string;
  /** The folder that the source is or lies in, where packages that were not copied are looked for. */
  readonly origin: string;
  /** What the user knows `root` as. */
  readonly shownAs: string;
  readonly external: readonly string[];
}

/** Leaves to run time what cannot be compiled in, and tells each file where it lies. */
export function bundlePlugin(input: CompileInput, tsconfigRaw: string): Plugin {
  const placeOf = (path: string): string => relative(input.root, path).split(sep).join('/');
  const nativePackages = new Map<string, boolean>();

  function isNativePackage(name: string, from: string): boolean {
    const folder = findPackage(name, [...moduleFoldersOf(from), ...moduleFoldersOf(input.origin)]);
    if (!folder) return false;
    if (!nativePackages.has(folder)) nativePackages.set(folder, holdsAddon(folder, ADDON_DEPTH));
    return nativePackages.get(folder) === true;
  }

  function resolveImport({ path, importer, resolveDir }: OnResolveArgs): OnResolveResult | undefined {
    const name = packageNameOf(path);
    const fromHost = (code: string): OnResolveResult => ({ namespace: HOST_NAMESPACE, path: code });
    if (isBuiltin(path) || name === 'cruet') return fromHost(`__cruet.require(${JSON.stringify(path)})`);
    const isPackage = /^[@\w]/.test(path);
    // A native package finds its addon from its own place on disk, so Node must load it from there.
    if (path.endsWith('.node') || input.external.includes(name) || (isPackage && isNativePackage(name, resolveDir))) {
      return fromHost(`__cruet.file(${JSON.stringify(placeOf(importer))}).require(${JSON.stringify(path)})`);
    }
    return undefined;
  }

  async function loadFile(build: PluginBuild, path: string): Promise<OnLoadResult> {
    const place = placeOf(path);
    const { text } = decodeText(await readFile(place === input.entry ? (input.entryCopy ?? path) : path));
    const loader = extname(path)
      .toLowerCase()
      .replace(/^\.[cm]?/, '') as Loader;
    // A component is known by the name of its class, which bundling would change if another file used it too.
    const keepNames = text.includes(COMPONENTS);
    if (loader === 'json' || !(keepNames || USES_OWN_PLACE.test(text))) {
      return { contents: confineGlobals(path, text), loader };
    }
    try {
      const { code } = await build.esbuild.transform(text, {
        loader,
        tsconfigRaw,
        target: 'node20.20',
        keepNames,
        define: OWN_PLACE,
        banner: `var __cruetFile = __cruet.file(${JSON.stringify(place)});`,
        sourcefile: path,
        sourcemap: 'inline',
        sourcesContent: false,
      });
      return { contents: code, loader: 'js' };
    } catch {
      // The build itself then reports the error, in its usual form.
      return { contents: text, loader };
    }
  }

  return {
    name: 'cruet',
    setup(build) {
      // A single file may be a symbolic link, or may have changed since it was copied.
      build.onResolve({ filter: /^entry:$/ }, () => ({ path: join(input.root, input.entry), sideEffects: true }));
      build.onResolve({ filter: /^[^.]|\.node$/ }, (args) =>
        isPrivateCopy(args.path) && !input.external.includes(packageNameOf(args.path))
          ? resolvePrivateCopy(build, args, [input.root, input.origin])
          : resolveImport(args),
      );
      build.onLoad({ filter: /^/, namespace: HOST_NAMESPACE }, ({ path }) => ({
        contents: `module.exports = ${path}`,
      }));
      build.onLoad({ filter: /\.([cm]?[jt]sx?|json)$/i, namespace: 'file' }, ({ path }) => loadFile(build, path));
    },
  };
}

function holdsAddon(folder: string, depth: number): boolean {
  return readdirSync(folder, { withFileTypes: true }).some((entry) =>
    entry.isDirectory()
      ? depth > 1 && entry.name !== 'node_modules' && holdsAddon(join(folder, entry.name), depth - 1)
      : entry.name.endsWith('.node') || entry.name === 'binding.gyp',
  );
}
