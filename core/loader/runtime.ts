import Module, { createRequire, isBuiltin } from 'node:module';
import { dirname, join, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { copyWith, OwnedBuiltins } from '../resources/builtins.ts';
import type { Owner } from '../resources/owner.ts';
import { apis } from './apis.ts';
import { missingDependency, OWNED_GLOBALS } from './compiler.ts';
import { packageNameOf } from './package-files.ts';
import type { Source } from './source.ts';

/** What it takes to run a revision. Plain data, since a worker thread gets it too. */
export interface CodeLocation {
  readonly codeFile: string;
  readonly cacheFile?: string;
  /** The name its code runs under, which leads to `sourceMapFile`. Precompiled code has neither. */
  readonly scriptFile?: string;
  readonly sourceMapFile?: string;
  readonly form: Source['form'];
  readonly root: string;
  readonly entry: string;
  readonly origin: string;
  readonly shownAs: string;
  readonly external: readonly string[];
  readonly home: string;
}

interface OwnPlace {
  readonly filename: string;
  readonly dirname: string;
  readonly require: NodeJS.Require;
  readonly meta: { url: string; filename: string; dirname: string; resolve(specifier: string): string };
}

/** Stands in for Node's module system, for one run of a bundle. Compiled code knows it as `__cruet`. */
export class Runtime {
  readonly module: { exports: unknown } = { exports: {} };
  readonly globals: Readonly<Record<string, unknown>>;
  readonly require: NodeJS.Require;
  readonly #code: CodeLocation;
  readonly #builtins: OwnedBuiltins;

  constructor(code: CodeLocation, owner: Owner) {
    this.#code = code;
    this.#builtins = new OwnedBuiltins(owner);
    const timers = this.#builtins.get('timers') as Record<string, unknown>;
    this.globals = Object.fromEntries(OWNED_GLOBALS.map((name) => [name, timers[name] ?? this.#builtins.get(name)]));
    this.require = this.#requireFrom(resolve(code.root, code.entry));
  }

  file(place: string): OwnPlace {
    const filename = resolve(this.#code.root, place);
    const url = pathToFileURL(filename).href;
    const require = this.#requireFrom(filename);
    const resolveUrl = (specifier: string): string => {
      if (isBuiltin(specifier)) return specifier.replace(/^(node:)?/, 'node:');
      return /^[./]/.test(specifier) ? new URL(specifier, url).href : pathToFileURL(require.resolve(specifier)).href;
    };
    const folder = dirname(filename);
    return { filename, dirname: folder, require, meta: { url, filename, dirname: folder, resolve: resolveUrl } };
  }

  #requireFrom(file: string): NodeJS.Require {
    const native = createRequire(file);
    const resolveId = (id: string, options?: NodeJS.RequireResolveOptions): string =>
      options || isBuiltin(id) ? native.resolve(id, options) : this.#resolve(id, native);
    const require = (id: string): unknown => {
      if (id === 'module' || id === 'node:module') {
        const createOwn = (from: string | URL): NodeJS.Require => this.#requireFrom(toPath(String(from)));
        return copyWith(Module, { createRequire: createOwn });
      }
      if (packageNameOf(id) === 'cruet') {
        if (!apis.has(id)) apis.set(id, native(resolveId(id)));
        return apis.get(id);
      }
      return isBuiltin(id) ? this.#builtins.get(id) : load(resolveId(toPath(id)), native);
    };
    return Object.assign(require, native, { resolve: Object.assign(resolveId, { paths: native.resolve.paths }) });
  }

  #resolve(id: string, native: NodeJS.Require): string {
    const { home, origin, external } = this.#code;
    const fromHome = createRequire(join(home, 'package.json'));
    const name = packageNameOf(id);
    if (name === 'cruet') {
      const found = attempt(fromHome, id);
      if (found) return found;
      throw new CruetError('MODULE_NOT_FOUND', `There is no API "${id}" in this version of Cruet. Check the import.`);
    }
    if (!/^[@\w]/.test(id)) return native.resolve(id);
    const fromOrigin = createRequire(join(origin, 'package.json'));
    const found = attempt(native, id) ?? attempt(fromOrigin, id) ?? (external.includes(name) && attempt(fromHome, id));
    if (found) return found;
    throw Object.assign(new Error(missingDependency(id, this.#code)), { code: 'MODULE_NOT_FOUND' });
  }
}

/** Lets go of the revision's files that Node loaded itself. An addon cannot be unloaded, so it stays. */
export function forgetLoadedFiles(code: CodeLocation): void {
  if (code.form === 'file') return;
  const { cache } = createRequire(code.codeFile);
  for (const file of Object.keys(cache)) {
    if (file.startsWith(code.root + sep) && !file.endsWith('.node')) delete cache[file];
  }
}

function toPath(pathOrUrl: string): string {
  return pathOrUrl.startsWith('file:') ? fileURLToPath(pathOrUrl) : pathOrUrl;
}

function attempt(require: NodeJS.Require, id: string): string | undefined {
  try {
    return require.resolve(id);
  } catch {
    return undefined;
  }
}

function load(file: string, native: NodeJS.Require): unknown {
  const byName = 'Import it by a literal path, as in import("./file.js"), so that it is compiled into the bundle.';
  if (/\.[cm]?ts$/.test(file)) throw new Error(`Cannot load the TypeScript file ${file} by a computed path. ${byName}`);
  try {
    return native(file);
  } catch (error) {
    if (codeOf(error) === 'ERR_REQUIRE_ASYNC_MODULE') {
      throw new Error(`Cannot load ${file} at run time, since it awaits at the top level. ${byName}`);
    }
    if (codeOf(error) !== 'ERR_DLOPEN_FAILED') throw error;
    throw new Error(
      `Cannot load a native addon: ${messageOf(error)}. Build it for this machine and Node ${process.version} ` +
        'with "npm rebuild", and deploy the bundle again.',
    );
  }
}
