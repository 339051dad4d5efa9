import { isBuiltin } from 'node:module';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type RunEnvironment, THREADS_FOR_PACKAGES } from '../../resources/run-environment.ts';
import { RunGlobals } from '../../resources/run-globals.ts';
import { COMPONENTS, installAdvice, isApi, isLent, loadApi, resolveApi } from '../apis.ts';
import type { CodeLocation } from '../code-location.ts';
import { library } from '../libraries.ts';
import { packageNameOf } from '../package-files.ts';
import { codeMakers } from './code-makers.ts';
import { CommonJs, type CommonJsModule, parseJson } from './commonjs.ts';
import { type CompiledFile, compileFile, type Wrapper } from './compile.ts';
import { isInstalled } from './disk.ts';
import { loaderError, syntaxErrorAt, withRemedy } from './errors.ts';
import { EsModule, type ModuleBody } from './es-module.ts';
import type { ModuleShape } from './es-transform.ts';
import { ForeignModule } from './foreign-module.ts';
import type { ModuleRecord } from './module-record.ts';
import { isNamespace, namespaceOf } from './namespace.ts';
import { isNotFound, isPath, type Request, TYPESCRIPT_FILE } from './resolver.ts';
import type { RevisionFiles } from './revision-files.ts';
import type { SourceType } from './syntax.ts';

const SCRIPT_EXTENSION = /^(\.[cm]?js)?$/i;
const [MAJOR = 0, MINOR = 0] = process.versions.node.split('.').map(Number);
const TYPE_ERRORS =
  MAJOR === 20
    ? {
        missing: 'ERR_IMPORT_ASSERTION_TYPE_MISSING',
        wrong: 'ERR_IMPORT_ASSERTION_TYPE_FAILED',
        unknown: 'ERR_IMPORT_ASSERTION_TYPE_UNSUPPORTED',
      }
    : {
        missing: 'ERR_IMPORT_ATTRIBUTE_MISSING',
        wrong: 'ERR_IMPORT_ATTRIBUTE_TYPE_INCOMPATIBLE',
        unknown: 'ERR_IMPORT_ATTRIBUTE_UNSUPPORTED',
      };
/** As with `require.main`, no file of a bundle is the program. */
const META_MAIN = MAJOR > 24 || (MAJOR === 24 && MINOR >= 2) || (MAJOR === 22 && MINOR >= 18) ? { main: false } : {};
const DATA_URL = /^data:([^;,]+)[^,]*?(;base64)?,(.*)$/s;

/** Loads the files of one run, each once, into a cache that ends with the run. */
export class ModuleLoader {
  /** It lives as long as any function of the run does. */
  readonly marker: object = {};
  readonly #code: CodeLocation;
  readonly #files: RevisionFiles;
  readonly #environment: RunEnvironment;
  readonly #commonJs: CommonJs;
  /** By id, with the query and fragment of the URL that it was imported by. */
  readonly #records = new Map<string, ModuleRecord>();
  readonly #compiled = new Map<string, CompiledFile>();
  readonly #loaded = new Set<string>();
  #requiredModules = 0;

  constructor(code: CodeLocation, files: RevisionFiles, environment: RunEnvironment) {
    this.#code = code;
    this.#files = files;
    this.#environment = environment;
    const host = {
      resolve: (request: Request): string => {
        const id = this.#resolve({ ...request, from: files.identify(request.from) });
        return this.#isSupplied(id) ? id : files.filenameOf(id);
      },
      isSupplied: (name: string) => this.#isSupplied(name),
      supplied: (name: string, from?: string | null) =>
        this.#supplied(this.#variantOf(name, files.identify(from ?? ''))),
      read: (filename: string) => files.read(files.identify(filename)),
      run: (module: CommonJsModule, filename: string, content?: string) => this.#run(module, filename, content),
      nodePath: () => (environment.get('process') as NodeJS.Process).env.NODE_PATH,
      loadAddon: (module: CommonJsModule, filename: string) => environment.loadAddon(module, filename),
    };
    this.#commonJs = new CommonJs(host, files.filenameOf(files.entry));
    environment.useModuleSystem({
      Module: this.#commonJs.Module,
      main: this.#commonJs.main,
      syncBuiltins: () => {
        for (const [id, record] of this.#records) if (isBuiltin(id)) record.refresh();
        for (const record of this.#records.values()) if (record instanceof EsModule) record.refresh();
      },
      isNamespace,
      folder: files.ownFolder(),
      defines: (text) => [...this.#loaded].some((id) => files.readScript(id).includes(text)),
    });
  }

  /** Gives the entry's exports, as a promise only if something awaits at the top level. */
  loadEntry(): { exports: unknown } | Promise<{ exports: unknown }> {
    const id = this.#resolve({ kind: 'require', specifier: this.#files.entry, from: this.#files.entry });
    if (!this.#compile(id).shape) return { exports: this.#commonJs.main.require(this.#files.filenameOf(id)) };
    const record = this.#recordOf(id, '');
    const result = (): { exports: unknown } => ({ exports: record.namespace() });
    if (record.link()) return evaluateLater(record).then(result);
    record.evaluate();
    return result();
  }

  #isSupplied(name: string): boolean {
    return isBuiltin(name) || isApi(name) || name === THREADS_FOR_PACKAGES;
  }

  /** Libraries leave work undone off the main thread, such as a flush at exit. A worker bundle is a program to them. */
  #variantOf(name: string, from: string): string {
    return /^(node:)?worker_threads$/.test(name) && isInstalled(from, this.#files.origin) ? THREADS_FOR_PACKAGES : name;
  }

  #supplied(name: string): unknown {
    return isApi(name) ? loadApi(name) : this.#environment.get(name);
  }

  #resolve(request: Request): string {
    const { specifier, from } = request;
    if (isApi(specifier)) return specifier;
    const files = this.#files;
    const inHome = { ...request, from: join(this.#code.home, 'package.json'), moduleFolders: undefined };
    if (specifier === COMPONENTS) return files.resolve(inHome);
    // The components library must share the bundle's own tsyringe, if the bundle has one.
    const isLibrary = !isPath(specifier) && from === join(this.#code.home, 'dist', 'components.js');
    try {
      const id = this.#asApplication(request) ?? files.resolve(isLibrary ? { ...request, from: files.entry } : request);
      if (files.isOutside(id) && isInstalled(id, this.#files.origin) && !files.isOutside(from))
        this.#noteOutside(specifier);
      return id;
    } catch (error) {
      if (!isNotFound(error) || isPath(specifier) || /^(#|file:)/.test(specifier)) throw error;
      if (isLent(specifier, this.#code.external)) return files.resolve(inHome);
      throw withRemedy(error, installAdvice(specifier, this.#code));
    }
  }

  /** A library that looks for a package from the working folder means the application's, which here is the bundle. */
  #asApplication(request: Request): string | undefined {
    const { specifier, from, folders } = request;
    const cwd = process.cwd();
    const isFromCwd = folders ? folders[0] === cwd : from === cwd || dirname(from) === cwd;
    if (!isFromCwd || isPath(specifier)) return undefined;
    try {
      return this.#files.resolve({ ...request, from: this.#files.entry, folders: undefined, moduleFolders: undefined });
    } catch (error) {
      if (isNotFound(error)) return undefined;
      throw error;
    }
  }

  #noteOutside(specifier: string): void {
    if (isPath(specifier) || isLent(specifier, this.#code.external)) return;
    const name = packageNameOf(specifier);
    const remedy = 'To keep it with the revision, list it under "dependencies".';
    this.#environment.notice('info', `The package ${name} is loaded from outside the revision's copy. ${remedy}`);
  }

  #compile(id: string): CompiledFile {
    const files = this.#files;
    const file =
      this.#compiled.get(id) ??
      files.compiled(id, (text) => {
        const isTypeScript = TYPESCRIPT_FILE.test(id);
        const declared = files.declaredTypeOf(id);
        // The compiler has chosen the format of TypeScript, and its output shows which.
        return this.#compileText(text, id, isTypeScript && declared !== 'module' ? undefined : declared);
      });
    this.#compiled.set(id, file);
    this.#loaded.add(id);
    return file;
  }

  /** A hook keeps its source map under the name that it compiled for, so frames must have that `hookedAs`. */
  #compileText(text: string, id: string, declared: SourceType | undefined, hookedAs?: string): CompiledFile {
    const usual = this.#files.namesOf(id, text);
    const names = hookedAs === undefined ? usual : { name: hookedAs, shownAs: usual.shownAs ?? usual.name };
    const isTypeScript = TYPESCRIPT_FILE.test(id);
    return compileFile(text, {
      ...names,
      declared,
      lenient: isTypeScript || !isInstalled(id, this.#files.origin),
      globalsIn: RunGlobals.namesIn,
    });
  }

  /** The function that is a file's top level, with the run's globals bound. */
  #instantiate(
    file: CompiledFile,
    id: string,
    asModule?: { url: string; commonJs: object; live: readonly boolean[] },
  ): ReturnType<Wrapper> {
    const { url, commonJs, live = [] } = asModule ?? {};
    const { globals } = this.#environment;
    const dynamicImport = (specifier: unknown, options?: ImportCallOptions): Promise<unknown> =>
      this.#import(specifier, options, id);
    if (url !== undefined) Object.assign(dynamicImport, { meta: this.#metaOf(id, url) });
    if (file.makesOwnCode) Object.assign(dynamicImport, codeMakers(dynamicImport, globals));
    globals.addScript(file.name);
    const wrapper: Wrapper = file.scriptFor(live).runInThisContext();
    return wrapper(globals.bind, this.marker, dynamicImport, commonJs);
  }

  #run(module: CommonJsModule, filename: string, content: string | undefined): unknown {
    const id = this.#files.identify(filename);
    const isOwnText = content === undefined || (TYPESCRIPT_FILE.test(id) && content === this.#files.read(id));
    const file = isOwnText ? this.#compile(id) : this.#compileText(content, id, undefined, filename);
    // A file that is taken out of `require.cache` is read again.
    if (!file.shape) this.#compiled.delete(id);
    if (file.shape) {
      module.exports = this.#requireModule(isOwnText ? this.#recordOf(id, '') : this.#esModule(file, id, ''), filename);
      return undefined;
    }
    const { exports } = module;
    const require = this.#commonJs.requireOf(module);
    const topLevel = this.#instantiate(file, id);
    const before = RunGlobals.undeclared();
    const result = topLevel.call(exports, exports, require, module, filename, dirname(filename));
    this.#environment.globals.takeUndeclared(before);
    return result;
  }

  #requireModule(record: ModuleRecord, filename: string): unknown {
    if (record.status === 'evaluating') throw requireCycle(filename);
    if (record.link()) {
      const message = `require() cannot be used on an ESM graph with top-level await. Use import() instead: ${filename}`;
      throw loaderError('ERR_REQUIRE_ASYNC_MODULE', message);
    }
    this.#requiredModules++;
    try {
      record.evaluate();
    } finally {
      this.#requiredModules--;
    }
    const namespace = record.namespace();
    if ('module.exports' in namespace) return namespace['module.exports'];
    if (!('default' in namespace) || '__esModule' in namespace) return namespace;
    return namespaceOf([...record.bindings(), ['__esModule', () => true]], true);
  }

  async #import(specifier: unknown, options: ImportCallOptions | undefined, from: string): Promise<unknown> {
    const text = `${specifier}`;
    // The importer must first run to its end.
    await undefined;
    const record = this.#imported(text, options?.with?.type, from);
    record.link();
    await evaluateLater(record);
    const asTypeScript = record instanceof ForeignModule && this.#interopOf(from) === 'typescript';
    return asTypeScript ? record.interop(undefined)() : record.namespace();
  }

  #imported(specifier: string, type: string | undefined, from: string): ModuleRecord {
    const isUrl = !isBuiltin(specifier) && URL.canParse(specifier) && !/^(file|node):/.test(specifier);
    if (isUrl && !specifier.startsWith('data:')) {
      const message = `Only URLs with a scheme in: file, data, and node are supported. Received '${specifier}'`;
      throw loaderError('ERR_UNSUPPORTED_ESM_URL_SCHEME', message);
    }
    const id = isUrl ? specifier : this.#resolve({ kind: 'import', specifier, from });
    const isJson = isUrl ? id.startsWith('data:application/json') : extname(id) === '.json';
    if (type !== undefined && (type !== 'json' || !isJson)) {
      const code = type === 'json' ? TYPE_ERRORS.wrong : TYPE_ERRORS.unknown;
      throw loaderError(code, `Module "${id}" is not of type "${type}"`, TypeError);
    }
    const isStrict = this.#interopOf(from) === 'node';
    if (isJson && type === undefined && isStrict) {
      const message = `Module "${id}" needs an import attribute of "type: json"`;
      throw loaderError(TYPE_ERRORS.missing, message, TypeError);
    }
    const extension = isUrl || isJson || this.#isSupplied(id) ? '' : extname(id);
    if (!SCRIPT_EXTENSION.test(extension) && !TYPESCRIPT_FILE.test(id) && (extension !== '.node' || isStrict)) {
      throw loaderError('ERR_UNKNOWN_FILE_EXTENSION', `Unknown file extension "${extension}" for ${id}`, TypeError);
    }
    return this.#recordOf(this.#variantOf(id, from), isUrl ? '' : suffixOf(specifier));
  }

  #recordOf(id: string, suffix: string): ModuleRecord {
    const record = this.#records.get(id + suffix) ?? this.#makeRecord(id, suffix);
    this.#records.set(id + suffix, record);
    return record;
  }

  #makeRecord(id: string, suffix: string): ModuleRecord {
    if (this.#isSupplied(id)) {
      const exports = this.#supplied(id) as object;
      return new ForeignModule({ load: () => exports, names: () => Object.keys(exports) });
    }
    const [, mediaType, base64, data = ''] = DATA_URL.exec(id) ?? [];
    if (mediaType !== undefined) {
      const text = Buffer.from(decodeURIComponent(data), base64 ? 'base64' : 'utf8').toString();
      if (mediaType === 'application/json')
        return new ForeignModule({ load: () => parseJson(text, id), names: () => [] });
      if (/^(text|application)\/javascript$/.test(mediaType))
        return this.#esModule(this.#compileText(text, id, 'module'), id, '');
      throw loaderError('ERR_UNKNOWN_MODULE_FORMAT', `Unknown module format: ${mediaType} for URL ${id}`, RangeError);
    }
    const isScript = !/\.(json|node)$/.test(id);
    // With a query, a file is read anew, which is how code reloads what it has changed.
    if (suffix !== '' && !isInstalled(id, this.#files.origin)) this.#compiled.delete(id);
    const file = isScript ? this.#compile(id) : undefined;
    if (file?.shape) return this.#esModule(file, id, suffix);
    const filename = this.#files.filenameOf(id);
    const load = (): unknown => {
      const { Module } = this.#commonJs;
      const inCycle = this.#requiredModules > 0 && Module._cache[filename]?.loaded === false;
      if (inCycle && !TYPESCRIPT_FILE.test(id)) throw requireCycle(filename);
      return Module._load(filename, undefined, false);
    };
    return new ForeignModule({
      load,
      names: () => (isScript ? this.#namesIn(id, new Set()) : []),
      isCommonJs: isScript,
    });
  }

  /** The exports that Node's lexer sees in the text of a CommonJS file. */
  #namesIn(id: string, seen: Set<string>): string[] {
    if (seen.has(id) || this.#isSupplied(id) || /\.(json|node)$/.test(id)) return [];
    seen.add(id);
    try {
      const { exports, reexports } = library('cjs-module-lexer').parse(this.#files.readScript(id));
      const passedOn = (specifier: string): string[] => {
        try {
          return this.#namesIn(this.#resolve({ kind: 'require', specifier, from: id }), seen);
        } catch {
          return [];
        }
      };
      return [...exports, ...reexports.flatMap(passedOn)];
    } catch {
      return [];
    }
  }

  #esModule(file: CompiledFile, id: string, suffix: string): EsModule {
    const shape = file.shape as ModuleShape;
    const isData = id.startsWith('data:');
    const filename = this.#files.filenameOf(id);
    const url = isData ? id : pathToFileURL(filename).href + suffix;
    const module = shape.assumes.length > 0 ? this.#commonJs.moduleAt(filename) : undefined;
    const commonJs = module && {
      module,
      exports: module.exports,
      require: this.#commonJs.requireOf(module),
      __filename: filename,
      __dirname: module.path,
    };
    const from = isData ? this.#files.entry : id;
    return new EsModule({
      shape,
      interop: this.#interopOf(from),
      mayReexportTypes: TYPESCRIPT_FILE.test(id),
      instantiate: (live, link) =>
        this.#instantiate(file, from, { url, commonJs: commonJs ?? {}, live })(link) as ModuleBody,
      dependency: ({ specifier, type }) => this.#imported(specifier, type, from),
      syntaxError: (message, { at }) => {
        const before = isData ? [''] : this.#files.readScript(id).slice(0, at).split('\n');
        const { name, shownAs = name } = this.#files.namesOf(id);
        return syntaxErrorAt(message, shownAs, before.length, (before.at(-1)?.length ?? 0) + 1);
      },
    });
  }

  #interopOf(id: string): 'node' | 'lenient' | 'typescript' {
    if (!TYPESCRIPT_FILE.test(id)) return isInstalled(id, this.#files.origin) ? 'node' : 'lenient';
    return this.#files.declaredTypeOf(id) === 'module' ? 'lenient' : 'typescript';
  }

  #metaOf(id: string, url: string): object {
    const resolve = (specifier: string): string => {
      if (isPath(specifier) || (URL.canParse(specifier) && !isBuiltin(specifier))) return new URL(specifier, url).href;
      try {
        const found = this.#resolve({ kind: 'import', specifier, from: id });
        return isBuiltin(found)
          ? found
          : pathToFileURL(isApi(found) ? resolveApi(found) : this.#files.filenameOf(found)).href;
      } catch (error) {
        // The file need not exist.
        if (error instanceof Error && 'url' in error) return String(error.url);
        throw error;
      }
    };
    const filename = url.startsWith('file:') ? fileURLToPath(url) : undefined;
    const place = filename === undefined ? {} : { dirname: dirname(filename), filename };
    return Object.assign(Object.create(null), place, META_MAIN, { resolve, url });
  }
}

/** The body of a module that awaits is an async generator, which needs a turn between linking and running. */
async function evaluateLater(record: ModuleRecord): Promise<void> {
  await undefined;
  await record.evaluate();
}

function suffixOf(specifier: string): string {
  return isPath(specifier) || specifier.startsWith('file:') ? (/[?#].*/s.exec(specifier)?.[0] ?? '') : '';
}

function requireCycle(filename: string): Error {
  return loaderError('ERR_REQUIRE_CYCLE_MODULE', `Cannot require() ES Module in a cycle with ${filename}`);
}
