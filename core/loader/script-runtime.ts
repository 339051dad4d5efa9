import Module, { createRequire, isBuiltin } from 'node:module';
import { dirname, join, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { codeOf, messageOf } from '../errors.ts';
import { copyWith } from '../resources/builtins.ts';
import { loadApi, missingDependency, resolveApi } from './apis.ts';
import type { CodeLocation, SingleScript } from './code-location.ts';
import { packageNameOf } from './package-files.ts';

/** The compiled code of 0.1.0 has `__cruet.globals.setTimeout` for `globalThis.setTimeout`, and so on. */
const OWNED_GLOBALS = ['process', 'setTimeout', 'setInterval', 'setImmediate', 'clearTimeout', 'clearInterval'];

interface OwnPlace {
  readonly filename: string;
  readonly dirname: string;
  readonly require: NodeJS.Require;
  readonly meta: { url: string; filename: string; dirname: string; resolve(specifier: string): string };
}

/** Stands in for Node's module system, for one run of a single script. Compiled code knows it as `__cruet`. */
export class ScriptRuntime {
  readonly module: { exports: unknown } = { exports: {} };
  readonly globals: Readonly<Record<string, unknown>>;
  readonly require: NodeJS.Require;
  readonly #code: CodeLocation;
  readonly #root: string;
  readonly #builtin: (id: string) => unknown;

  constructor(code: CodeLocation, { root }: SingleScript, builtin: (id: string) => unknown) {
    this.#code = code;
    this.#root = root;
    this.#builtin = builtin;
    const timers = builtin('timers') as Record<string, unknown>;
    this.globals = Object.fromEntries(
      [...OWNED_GLOBALS, 'console'].map((name) => [name, timers[name] ?? builtin(name)]),
    );
    this.require = this.#requireFrom(resolve(root, code.entry));
  }

  /** Lets go of the revision's files that Node loaded itself. An addon cannot be unloaded, so it stays. */
  forgetLoadedFiles(): void {
    if (this.#code.form === 'file') return;
    const { cache } = this.require;
    for (const file of Object.keys(cache)) {
      if (file.startsWith(this.#root + sep) && !file.endsWith('.node')) delete cache[file];
    }
  }

  file(place: string): OwnPlace {
    const filename = resolve(this.#root, place);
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
      if (packageNameOf(id) === 'cruet') return loadApi(id);
      return isBuiltin(id) ? this.#builtin(id) : load(resolveId(toPath(id)), native);
    };
    return Object.assign(require, native, { resolve: Object.assign(resolveId, { paths: native.resolve.paths }) });
  }

  #resolve(id: string, native: NodeJS.Require): string {
    const { home, origin, external } = this.#code;
    const fromHome = createRequire(join(home, 'package.json'));
    const name = packageNameOf(id);
    if (name === 'cruet') return resolveApi(id);
    if (!/^[@\w]/.test(id)) return native.resolve(id);
    const fromOrigin = createRequire(join(origin, 'package.json'));
    const found = attempt(native, id) ?? attempt(fromOrigin, id) ?? (external.includes(name) && attempt(fromHome, id));
    if (found) return found;
    throw Object.assign(new Error(missingDependency(id, this.#code)), { code: 'MODULE_NOT_FOUND' });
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
  const remedy = 'This revision is one script. Without "compiled" in its package.json, bundle:update lifts that limit.';
  if (/\.[cm]?ts$/.test(file)) throw new Error(`Cannot load the TypeScript file ${file} by a computed path. ${remedy}`);
  try {
    return native(file);
  } catch (error) {
    if (codeOf(error) === 'ERR_REQUIRE_ASYNC_MODULE') {
      throw new Error(`Cannot load ${file} at run time, since it awaits at the top level. ${remedy}`);
    }
    if (codeOf(error) !== 'ERR_DLOPEN_FAILED') throw error;
    throw new Error(
      `Cannot load a native addon: ${messageOf(error)}. Build it for this machine and Node ${process.version} ` +
        'with "npm rebuild", and deploy the bundle again.',
    );
  }
}
