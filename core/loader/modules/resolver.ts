import NodeModule, { isBuiltin } from 'node:module';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { codeOf } from '../../errors.ts';
import { moduleFoldersOf, packageNameOf } from '../package-files.ts';
import { type Disk, isInstalled } from './disk.ts';
import { loaderError } from './errors.ts';
import { exportedTarget, importedTarget } from './package-map.ts';

export const TYPESCRIPT_FILE = /(?<!\.d)\.[cm]?ts$|\.[jt]sx$/i;
const NODE_EXTENSIONS = ['.js', '.json', '.node'];
const TYPESCRIPT_EXTENSIONS = ['.ts', '.tsx', '.jsx'];
const RELATIVE = /^\.\.?([\\/]|$)/;
const NAMES_FOLDER = /(^|\/)\.{0,2}$/;

export interface Request {
  readonly kind: 'require' | 'import';
  readonly specifier: string;
  /** The id of the file that asks. */
  readonly from: string;
  /** In place of the folder of `from`, and of the node_modules above it. */
  readonly folders?: readonly string[];
  readonly moduleFolders?: readonly string[];
  readonly extensions?: readonly string[];
}

/** A tsconfig's `paths`, with absolute targets. */
export type PathAliases = Readonly<Record<string, readonly string[]>>;

export function isPath(specifier: string): boolean {
  return RELATIVE.test(specifier) || isAbsolute(specifier);
}

/** Where `require` looks last: the folders of NODE_PATH and the like. */
export function globalFolders(): string[] {
  return (NodeModule as unknown as { globalPaths: string[] }).globalPaths;
}

export function isNotFound(error: unknown): boolean {
  return /^(ERR_)?MODULE_NOT_FOUND$|^ERR_PACKAGE_IMPORT_NOT_DEFINED$/.test(String(codeOf(error)));
}

/**
 * Finds the file that a specifier names, as Node does. Node's own resolver will not do: it has no synchronous form for
 * `import` on Node 20, and it remembers every path and package.json until the process ends.
 * The user's own files may also do what TypeScript and bundlers allow, where Node would refuse.
 */
export class Resolver {
  readonly #disk: Disk;
  readonly #origin: string;
  readonly #aliases: PathAliases;
  /** What errors call a file. */
  readonly #shown: (id: string) => string;

  constructor(disk: Disk, origin: string, aliases: PathAliases, shown: (id: string) => string = (id) => id) {
    this.#shown = shown;
    this.#disk = disk;
    this.#origin = origin;
    this.#aliases = aliases;
  }

  /** Gives the id of a file, or `node:` and the name of a built-in. */
  resolve(request: Request): string {
    const { specifier, from, kind } = request;
    if (isBuiltin(specifier)) return specifier.replace(/^(node:)?/, 'node:');
    if (specifier.startsWith('node:'))
      throw loaderError('ERR_UNKNOWN_BUILTIN_MODULE', `No such built-in module: ${specifier}`);
    try {
      const found = this.#aliased(request) ?? this.#find(request);
      return found.startsWith('node:') ? found : this.#disk.real(found);
    } catch (error) {
      // A tsconfig that asks for CommonJS turns the import of a package that only exports for `import` into a require.
      const mayImport = kind === 'require' && TYPESCRIPT_FILE.test(from);
      if (!mayImport || codeOf(error) !== 'ERR_PACKAGE_PATH_NOT_EXPORTED') throw error;
      return this.resolve({ ...request, kind: 'import' });
    }
  }

  #find(request: Request): string {
    const { specifier, from, kind } = request;
    if (kind === 'import' && (isPath(specifier) || specifier.startsWith('file:'))) {
      return this.#imported(this.#disk.identify(pathOfUrl(specifier, from)), request);
    }
    if (isPath(specifier)) {
      for (const folder of request.folders ?? [dirname(from)]) {
        const found = this.#probe(this.#disk.identify(resolve(folder, specifier)), request);
        if (found) return found;
      }
      throw this.#notFound(request);
    }
    const scope = this.#disk.scopeOf(dirname(from));
    if (specifier.startsWith('#') && (kind === 'import' || scope?.json.imports != null)) {
      const folder = scope?.folder ?? dirname(from);
      const target = importedTarget(scope?.json.imports, specifier, folder, conditionsOf(request));
      if (target.startsWith('./')) return this.#target(target, folder, request);
      if (isBuiltin(target)) return `node:${target}`;
      return this.#find({ ...request, specifier: target, from: join(folder, 'package.json') });
    }
    const name = packageNameOf(specifier);
    if (kind === 'import' && /^(@[^/]*$|\.)|[%\\]/.test(name)) {
      throw loaderError(
        'ERR_INVALID_MODULE_SPECIFIER',
        `Invalid module "${specifier}" is not a valid package name`,
        TypeError,
      );
    }
    const subpath = `.${specifier.slice(name.length)}`;
    const exported = (folder: string, exports: unknown): string =>
      this.#target(exportedTarget(exports, subpath, folder, conditionsOf(request)), folder, request);
    if (scope?.json.name === name && scope.json.exports != null) return exported(scope.folder, scope.json.exports);

    const moduleFolders = request.moduleFolders ?? moduleFoldersOf(dirname(from));
    for (const modules of kind === 'require' ? [...moduleFolders, ...globalFolders()] : moduleFolders) {
      if (this.#disk.kind(modules) !== 'folder') continue;
      const folder = join(modules, name);
      const exports = this.#disk.packageJson(folder)?.exports;
      if (exports != null) return exported(folder, exports);
      if (kind === 'require') {
        const found = this.#probe(join(modules, specifier), request);
        if (found) return found;
      } else if (this.#disk.kind(folder) === 'folder') {
        if (subpath !== '.') return this.#imported(pathOfUrl(subpath, join(folder, 'package.json')), request);
        return this.#probeFolder(folder, request) ?? fail(this.#notFound(request));
      }
    }
    throw this.#notFound(request);
  }

  #aliased(request: Request): string | undefined {
    const { specifier, from } = request;
    if (isPath(specifier) || isInstalled(from, this.#origin)) return undefined;
    const matches = Object.entries(this.#aliases).flatMap(([pattern, targets]) => {
      const [head = '', tail] = pattern.split('*');
      if (tail === undefined) return pattern === specifier ? { rank: Number.MAX_SAFE_INTEGER, targets } : [];
      if (!specifier.startsWith(head) || !specifier.slice(head.length).endsWith(tail)) return [];
      const star = specifier.slice(head.length, specifier.length - tail.length);
      return { rank: head.length, targets: targets.map((target) => target.replace('*', () => star)) };
    });
    for (const target of matches.sort((a, b) => b.rank - a.rank).flatMap(({ targets }) => targets)) {
      const found = this.#probe(target, request);
      if (found) return found;
    }
    return undefined;
  }

  /** What a package's map names must be there under that very name, unless it is TypeScript's name for its source. */
  #target(target: string, folder: string, request: Request): string {
    const id = pathOfUrl(target, join(folder, 'package.json'));
    if (this.#disk.kind(id) === 'file') return id;
    return (
      (isInstalled(request.from, this.#origin) ? undefined : this.#sourceOf(id)) ?? fail(this.#notFound(request, id))
    );
  }

  #imported(id: string, request: Request): string {
    const kind = this.#disk.kind(id);
    if (kind === 'file') return id;
    const found = this.#isStrict(request) ? undefined : this.#probe(id, request);
    if (found) return found;
    if (kind === undefined) throw this.#notFound(request, id);
    const message = `Directory import '${id}' is not supported resolving ES modules imported from ${request.from}`;
    throw loaderError('ERR_UNSUPPORTED_DIR_IMPORT', message);
  }

  #probe(id: string, request: Request): string | undefined {
    const file = NAMES_FOLDER.test(request.specifier) ? undefined : this.#probeFile(id, request);
    return file ?? (this.#disk.kind(id) === 'folder' ? this.#probeFolder(id, request) : undefined);
  }

  #probeFile(id: string, request: Request, suffixes = ['', ...this.#extensionsOf(request)]): string | undefined {
    const suffix = suffixes.find((each) => this.#disk.kind(id + each) === 'file');
    if (suffix !== undefined) return id + suffix;
    return this.#isStrict(request) ? undefined : this.#sourceOf(id);
  }

  #probeFolder(folder: string, request: Request): string | undefined {
    const indexOf = (id: string): string | undefined =>
      this.#probeFile(join(id, 'index'), request, this.#extensionsOf(request));
    const main = this.#disk.packageJson(folder)?.main;
    const named = typeof main === 'string' && main !== '' ? resolve(folder, main) : undefined;
    return (named && (this.#probeFile(named, request) ?? indexOf(named))) ?? indexOf(folder);
  }

  #notFound({ kind, specifier, from }: Request, file?: string): Error {
    const asker = this.#shown(from);
    if (kind === 'require') {
      const error = loaderError('MODULE_NOT_FOUND', `Cannot find module '${specifier}'\nRequire stack:\n- ${asker}`);
      return Object.assign(error, { requireStack: [asker] });
    }
    const wanted = file === undefined ? `package '${packageNameOf(specifier)}'` : `module '${this.#shown(file)}'`;
    const error = loaderError('ERR_MODULE_NOT_FOUND', `Cannot find ${wanted} imported from ${asker}`);
    return file === undefined ? error : Object.assign(error, { url: pathToFileURL(this.#shown(file)).href });
  }

  /** TypeScript imports `a.ts` as `a.js`. */
  #sourceOf(id: string): string | undefined {
    const sources = [id.replace(/\.([cm]?)js$/, '.$1ts'), id.replace(/\.jsx?$/, '.tsx')];
    return sources.find((each) => each !== id && this.#disk.kind(each) === 'file');
  }

  /** A package's JavaScript gets Node's rules and no more. */
  #isStrict({ from }: Request): boolean {
    return isInstalled(from, this.#origin) && !TYPESCRIPT_FILE.test(from);
  }

  #extensionsOf(request: Request): string[] {
    const known = request.extensions ?? NODE_EXTENSIONS;
    if (TYPESCRIPT_FILE.test(request.from)) return [...TYPESCRIPT_EXTENSIONS, ...known];
    // A package finds the user's TypeScript by an absolute path, as a plugin loader does.
    return this.#isStrict(request) && !isAbsolute(request.specifier)
      ? [...known]
      : [...known, ...TYPESCRIPT_EXTENSIONS];
  }
}

function conditionsOf({ kind }: Request): string[] {
  return ['node', kind, 'module-sync', 'node-addons'];
}

function pathOfUrl(specifier: string, from: string): string {
  if (/%2f|%5c/i.test(specifier.replace(/[?#].*/s, ''))) {
    const message = `Invalid module "${specifier}" must not include encoded "/" or "\\" characters`;
    throw loaderError('ERR_INVALID_MODULE_SPECIFIER', message, TypeError);
  }
  return fileURLToPath(new URL(specifier, pathToFileURL(from)));
}

function fail(error: Error): never {
  throw error;
}
