// A run's own `node:module`. Libraries hook `require` by patching it, so it has Node's members and calls them as Node does.
import NodeModule, { isBuiltin } from 'node:module';
import { basename, delimiter, dirname, isAbsolute, join, resolve as resolvePath } from 'node:path';
import { fileURLToPath } from 'node:url';
import { codeOf, messageOf } from '../../errors.ts';
import { isApi, resolveApi } from '../apis.ts';
import { moduleFoldersOf } from '../package-files.ts';
import { loaderError } from './errors.ts';
import { globalFolders, type Request } from './resolver.ts';

export interface CommonJsModule {
  id: string;
  path: string;
  exports: unknown;
  filename: string | null;
  loaded: boolean;
  children: CommonJsModule[];
  paths: string[];
  parent: CommonJsModule | null | undefined;
  require(id: string): unknown;
  load(filename: string): void;
  _compile(content: string, filename: string): unknown;
}

type Parent = Partial<CommonJsModule> | null | undefined;
type Extension = (module: CommonJsModule, filename: string) => void;

export interface ModuleClass {
  new (id?: string, parent?: Parent): CommonJsModule;
  prototype: CommonJsModule;
  _cache: Record<string, CommonJsModule | undefined>;
  _extensions: Record<string, Extension>;
  _load(request: string, parent: Parent, isMain?: boolean): unknown;
  _resolveFilename(request: string, parent: Parent, isMain?: boolean, options?: { paths?: string[] }): string;
  _nodeModulePaths(folder: string): string[];
  wrapper: string[];
  wrap(script: string): string;
  createRequire(from: string | URL): NodeJS.Require;
}

/** What `require` needs of the run's loader. All paths are those that the code sees. */
export interface CommonJsHost {
  /** Gives a path, or the specifier of what the container supplies. */
  resolve(request: Request): string;
  /** A built-in, or an API of the container's. */
  supplied(name: string, from?: string | null): unknown;
  isSupplied(name: string): boolean;
  read(filename: string): string;
  nodePath(): string | undefined;
  /** Without `content`, the file's own. */
  run(module: CommonJsModule, filename: string, content?: string): unknown;
  loadAddon(module: CommonJsModule, filename: string): void;
}

export class CommonJs {
  readonly Module: ModuleClass;
  /** `require.main`. It is not the entry itself, so that a file which is also a program does not run as one. */
  readonly main: CommonJsModule;
  readonly #host: CommonJsHost;
  /** What the run has put in NODE_PATH, once it has called `_initPaths`. */
  #nodePath: string[] = [];
  readonly #moduleFolders = new Map<string, readonly string[]>();

  constructor(host: CommonJsHost, entry: string) {
    this.#host = host;
    this.Module = this.#makeClass();
    this.main = Object.assign(this.moduleAt(entry), { id: '.', loaded: true, parent: null });
  }

  /** A module that stands for a file as the one that requires, and is not loaded. */
  moduleAt(filename: string): CommonJsModule {
    return Object.assign(new this.Module(filename), { filename, paths: [...this.#usualFolders(dirname(filename))] });
  }

  requireOf(module: CommonJsModule): NodeJS.Require {
    const { Module, main } = this;
    const resolve = (request: string, options?: { paths?: string[] }): string => {
      const found = Module._resolveFilename(checked(request, 'request'), module, false, options);
      return isApi(found) ? resolveApi(found) : found;
    };
    resolve.paths = (request: string): string[] | null => {
      if (isBuiltin(request)) return null;
      return /^\.\.?(\/|$)/.test(request) ? [module.path] : [...module.paths, ...globalFolders()];
    };
    const require = (id: string): unknown => module.require(id);
    return Object.assign(require, { resolve, main, extensions: Module._extensions, cache: Module._cache }) as never;
  }

  #makeClass(): ModuleClass {
    const host = this.#host;
    // A function, since libraries call it without `new` and copy its prototype's members.
    function Module(this: CommonJsModule, id = '', parent?: CommonJsModule): void {
      Object.assign(this, { id, path: dirname(id), exports: {}, filename: null, loaded: false, children: [] });
      Object.defineProperty(this, 'parent', { value: parent, writable: true, configurable: true });
      parent?.children?.push(this);
    }
    const Own = Module as unknown as ModuleClass;
    const isRewrapped = (): boolean => Own.wrap('') !== NodeModule.wrap('');
    const runScript: Extension = (module, filename) => {
      // A hook that has replaced `_compile` must be shown the text.
      if (module._compile === compile && !isRewrapped()) host.run(module, filename);
      else module._compile(host.read(filename), filename);
    };
    function compile(this: CommonJsModule, content: string, filename: string): unknown {
      const wrapped = (): string => `return ${Own.wrap(content).replace(/;\s*$/, '')}.apply(this, arguments);`;
      return host.run(this, filename, isRewrapped() ? wrapped() : content);
    }
    Object.assign(Own.prototype, {
      _compile: compile,
      require(this: CommonJsModule, id: string): unknown {
        return Own._load(checked(id, 'id'), this, false);
      },
      load(this: CommonJsModule, filename: string): void {
        this.filename = filename;
        this.paths = Own._nodeModulePaths(dirname(filename));
        Own._extensions[extensionOf(filename, Own._extensions)]?.(this, filename);
        this.loaded = true;
      },
    });
    const extensions: Record<string, Extension> = {
      '.js': runScript,
      '.json': (module, filename) => {
        module.exports = parseJson(host.read(filename), filename);
      },
      '.node': (module, filename) => loadAddon(host, module, filename),
    };
    const hidden = (value: unknown): PropertyDescriptor => ({ value, writable: true, configurable: true });
    Object.defineProperty(Own.prototype, 'isPreloading', hidden(false));
    Object.defineProperties(Own, {
      name: hidden('Module'),
      wrapper: hidden([...(NodeModule as unknown as ModuleClass).wrapper]),
      wrap: hidden((script: string) => Own.wrapper.join(script)),
    });
    return Object.assign(Own, NodeModule, {
      Module: Own,
      _cache: Object.create(null),
      _pathCache: Object.create(null),
      _extensions: Object.assign(Object.create(null), extensions),
      _nodeModulePaths: (folder: string) => [...this.#usualFolders(isAbsolute(folder) ? folder : resolvePath(folder))],
      _load: (request: string, parent: Parent) => this.#load(request, parent),
      _resolveFilename: (request: string, parent: Parent, _?: boolean, options?: { paths?: string[] }) =>
        this.#resolve(request, parent, options?.paths),
      globalPaths: [...globalFolders()],
      _initPaths: () => {
        this.#nodePath = (host.nodePath() ?? '').split(delimiter).filter(Boolean);
      },
      createRequire: (from: string | URL) => this.requireOf(this.moduleAt(pathOfRequirer(from))),
    });
  }

  #resolve(specifier: string, parent: Parent, paths: string[] | undefined): string {
    const { Module } = this;
    if (isBuiltin(specifier)) return specifier;
    const from = parent?.filename ?? join(process.cwd(), 'noop.js');
    const folders = paths?.map((each) => resolvePath(each));
    const searched = folders?.flatMap((folder) => Module._nodeModulePaths(folder)) ?? parent?.paths ?? [];
    const usual = this.#usualFolders(dirname(from));
    const isUsual = searched.length === usual.length && searched.every((each, at) => each === usual[at]);
    const moduleFolders = isUsual && this.#nodePath.length === 0 ? undefined : [...searched, ...this.#nodePath];
    const extensions = Object.keys(Module._extensions);
    return this.#host.resolve({ kind: 'require', specifier, from, folders, moduleFolders, extensions });
  }

  #usualFolders(folder: string): readonly string[] {
    const folders = this.#moduleFolders.get(folder) ?? moduleFoldersOf(folder);
    this.#moduleFolders.set(folder, folders);
    return folders;
  }

  #load(request: string, parent: Parent): unknown {
    const { Module } = this;
    if (request.startsWith('node:') && isBuiltin(request)) return this.#host.supplied(request, parent?.filename);
    const filename = Module._resolveFilename(request, parent, false);
    const cached = Module._cache[filename];
    if (cached) {
      if (parent?.children && !parent.children.includes(cached)) parent.children.push(cached);
      return cached.exports;
    }
    if (this.#host.isSupplied(filename)) return this.#host.supplied(filename, parent?.filename);
    const module = new Module(filename, parent);
    Module._cache[filename] = module;
    let threw = true;
    try {
      module.load(filename);
      threw = false;
    } finally {
      if (threw) {
        delete Module._cache[filename];
        const at = parent?.children?.indexOf(module) ?? -1;
        if (at >= 0) parent?.children?.splice(at, 1);
      }
    }
    return module.exports;
  }
}

export function parseJson(text: string, filename: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new SyntaxError(`${filename}: ${messageOf(error)}`);
  }
}

function loadAddon(host: CommonJsHost, module: CommonJsModule, filename: string): void {
  try {
    host.loadAddon(module, filename);
  } catch (error) {
    if (codeOf(error) === 'ERR_DLOPEN_FAILED' && error instanceof Error) {
      error.message += `. Build it for this machine and Node ${process.version} with "npm rebuild", and deploy it again.`;
    }
    throw error;
  }
}

/** The longest that has a handler, so `.test.js` goes before `.js`. */
function extensionOf(filename: string, handlers: object): string {
  const name = basename(filename);
  for (let at = name.indexOf('.', 1); at > 0; at = name.indexOf('.', at + 1)) {
    if (name.slice(at) in handlers) return name.slice(at);
  }
  return '.js';
}

function checked(specifier: unknown, what: string): string {
  if (typeof specifier !== 'string') {
    throw loaderError('ERR_INVALID_ARG_TYPE', `The "${what}" argument must be of type string`, TypeError);
  }
  if (specifier !== '') return specifier;
  throw loaderError('ERR_INVALID_ARG_VALUE', `The argument '${what}' must be a non-empty string`, TypeError);
}

function pathOfRequirer(from: string | URL): string {
  const path = String(from).startsWith('file:') ? fileURLToPath(from) : String(from);
  if (isAbsolute(path)) return /[\\/]$/.test(path) ? join(path, 'noop.js') : path;
  const message = "The argument 'filename' must be a file URL object, file URL string, or absolute path string";
  throw loaderError('ERR_INVALID_ARG_VALUE', message, TypeError);
}
