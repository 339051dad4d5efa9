import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { codeOf } from '../../errors.ts';
import { decodeText } from '../../properties/encoding.ts';
import type { CodeLocation, FileByFile } from '../code-location.ts';
import { moduleFoldersOf } from '../package-files.ts';
import { compiledFileOf, placeOf } from '../store/layout.ts';
import { isWithin, Mirror } from '../store/mirror.ts';
import { compileTypeScriptNow } from '../typescript/compiler.ts';
import type { CompiledFile } from './compile.ts';
import { Disk, isInstalled } from './disk.ts';
import { isNotFound, type Request, Resolver, TYPESCRIPT_FILE } from './resolver.ts';
import type { SourceType } from './syntax.ts';

/** What one run learns about a copy of packages, which never changes, for the next run to start faster. */
interface PackageCache {
  readonly resolved: Map<string, string>;
  readonly compiled: Map<string, CompiledFile>;
}

const caches = new Map<string, WeakRef<PackageCache>>();
/** Long enough for an update or a restart, and no memory is held for a bundle that stays stopped. */
const CACHE_LINGER_MS = 30_000;
/** Libraries write what they generate into folders such as node_modules/.cache. */
const GENERATED = /[\\/]\.(?!pnpm[\\/])/;

/**
 * The files of a revision. Each has three names: its id, which is where it came from; the path of its copy; and the
 * path that its code sees as `__filename`. That is the copy, except that a single-file bundle sees its real folder.
 * A package that the copy lacks is taken from where the bundle came from.
 */
export class RevisionFiles {
  readonly entry: string;
  readonly origin: string;
  readonly #code: CodeLocation;
  readonly #stored: FileByFile;
  readonly #mirror: Mirror;
  readonly #packages: Mirror | undefined;
  readonly #disk: Disk;
  readonly #live: Disk;
  readonly #resolvers: readonly [Resolver, Resolver];
  readonly #cache: PackageCache;
  /** The ids that were found outside the copy. */
  readonly #outside = new Set<string>();

  constructor(code: CodeLocation, stored: FileByFile) {
    const { depth, packages, aliases = {} } = stored.layout;
    const top = join(realpathSync.native(stored.folder), 'package');
    const origin = originOf(code, depth) ?? Mirror.folderIn(top, depth);
    this.origin = origin;
    this.entry = join(origin, code.entry);
    this.#code = code;
    this.#stored = stored;
    this.#mirror = new Mirror(origin, top, depth);
    const packagesTop = stored.packagesFolder && realpathSync.native(stored.packagesFolder);
    this.#packages =
      packages && packagesTop ? new Mirror(origin, join(packagesTop, 'files'), packages.depth) : undefined;
    this.#disk = new Disk((id) => this.#mirror.copyOf(id), this.identify);
    this.#live = new Disk(undefined, this.identify);
    const paths = Object.entries(aliases).map(([name, targets]) => [
      name,
      targets.map((each) => resolve(origin, each)),
    ]);
    const resolverOver = (disk: Disk): Resolver =>
      new Resolver(disk, origin, Object.fromEntries(paths), (id) => this.filenameOf(id));
    this.#resolvers = [resolverOver(this.#disk), resolverOver(this.#live)];
    this.#cache = cacheFor(`${packagesTop} ${origin} ${code.shownAs}`);
  }

  /** The id of whatever path the code has for a file. */
  readonly identify = (path: string): string => this.#mirror.originOf(path) ?? this.#packages?.originOf(path) ?? path;

  /** The path that the code sees. */
  filenameOf(id: string): string {
    return this.#code.form === 'file' && !isInstalled(id, this.origin) ? id : this.#pathOf(id);
  }

  /** The bundle's own folder in the copy. A single file has none. */
  ownFolder(): string | undefined {
    return this.#code.form === 'file' ? undefined : this.#mirror.folder;
  }

  isOutside(id: string): boolean {
    return this.#outside.has(id);
  }

  /** `from` is an id, and the other paths are those that the code sees. */
  resolve(request: Request): string {
    const { kind, specifier, from, folders, moduleFolders, extensions } = request;
    const isUsual = !folders && !moduleFolders && (extensions?.length ?? 3) === 3;
    const key = isUsual && this.#isPackageFile(from) ? `${kind} ${dirname(from)} ${specifier}` : undefined;
    const known = key && this.#cache.resolved.get(key);
    if (known) return known;
    const id = this.#resolveAnew(moduleFolders ? { ...request, moduleFolders: this.#idsOf(moduleFolders) } : request);
    if (key && this.#isPackageFile(id)) this.#cache.resolved.set(key, id);
    return id;
  }

  /** A file as it is on disk. */
  read(id: string): string {
    const bytes = readFileSync(this.#pathOf(id));
    return isInstalled(id, this.origin) ? bytes.toString().replace(/^\ufeff/, '') : decodeText(bytes).text;
  }

  /** A file as JavaScript. TypeScript that was not compiled with the revision is compiled now. */
  readScript(id: string): string {
    if (!TYPESCRIPT_FILE.test(id)) return this.read(id);
    try {
      return readFileSync(compiledFileOf(this.#stored.folder, placeOf(this.origin, id)), 'utf8');
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      return compileTypeScriptNow(
        this.#pathOf(id),
        this.namesOf(id).shownAs ?? id,
        dirname(dirname(this.#stored.folder)),
      );
    }
  }

  /** Calls `compile` with the file's JavaScript, unless an earlier run has for this very file. */
  compiled(id: string, compile: (text: string) => CompiledFile): CompiledFile {
    const isShared = this.#isPackageFile(id);
    const known = isShared ? this.#cache.compiled.get(id) : undefined;
    if (known) return known;
    const text = this.readScript(id);
    const file = compile(text);
    if (isShared && !this.#seeksOwnFrames(id, text)) this.#cache.compiled.set(id, file);
    return file;
  }

  /**
   * What a file is called in stack traces. The user's own go by their place in the user's folder. Libraries look for
   * files beside their caller, so a name must be a real path, and an archive's name is only for show.
   */
  namesOf(id: string, text = ''): { name: string; shownAs?: string } {
    if (this.#outside.has(id)) return { name: id };
    const isArchive = this.#code.form === 'archive';
    const shownAs = isArchive ? `${this.#code.shownAs}/${placeOf(this.origin, id)}` : id;
    if (this.#seeksOwnFrames(id, text)) return { name: this.filenameOf(id), shownAs };
    if (isInstalled(id, this.origin)) return { name: this.#packages?.copyOf(id) ?? this.#pathOf(id), shownAs };
    return isArchive ? { name: this.#pathOf(id), shownAs } : { name: id };
  }

  declaredTypeOf(id: string): SourceType | undefined {
    const letter = /\.([cm])[jt]s$/i.exec(id)?.[1];
    if (letter) return letter.toLowerCase() === 'm' ? 'module' : 'commonjs';
    const copied = this.#outside.has(id) ? undefined : this.#disk.scopeOf(dirname(id));
    const type = (copied ?? this.#live.scopeOf(dirname(id)))?.json.type;
    return type === 'module' || type === 'commonjs' ? type : undefined;
  }

  close(): void {
    if (this.#packages) linger(this.#cache);
  }

  /** Such a file tells its own frames by `__filename`, so they must have that name. A package may have another read them. */
  #seeksOwnFrames(id: string, text: string): boolean {
    return text.includes('getFileName') || (isInstalled(id, this.origin) && text.includes('__filename'));
  }

  #resolveAnew(request: Request): string {
    const [inCopy, inOrigin] = this.#resolvers;
    try {
      return inCopy.resolve(request);
    } catch (error) {
      if (!isNotFound(error)) throw error;
      try {
        return this.#admit(inOrigin.resolve(request), request) ?? inCopy.resolve(request);
      } catch (second) {
        throw isNotFound(second) ? error : second;
      }
    }
  }

  /** Takes a file that was found where the bundle came from, unless it was added to the bundle's folder later. */
  #admit(id: string, { specifier, from }: Request): string | undefined {
    if (id.startsWith('node:') || this.#disk.kind(id) === 'file') return id;
    const isOwn = this.#code.form === 'folder' && isWithin(this.origin, id) && !isInstalled(id, this.origin);
    if (isOwn && !specifier.replace(/^file:\/\//, '').startsWith(this.origin) && !this.#outside.has(from))
      return undefined;
    this.#outside.add(id);
    return id;
  }

  #idsOf(moduleFolders: readonly string[]): string[] {
    const ids = moduleFolders.map(this.identify);
    const inCopy = ids.some((id, at) => id !== moduleFolders[at]);
    return inCopy ? [...ids, ...moduleFoldersOf(this.origin)] : ids;
  }

  #pathOf(id: string): string {
    return (this.#outside.has(id) ? undefined : this.#mirror.copyOf(id)) ?? id;
  }

  #isPackageFile(id: string): boolean {
    if (!this.#packages || !isInstalled(id, this.origin) || this.#outside.has(id) || TYPESCRIPT_FILE.test(id))
      return false;
    return !GENERATED.test(id.slice(id.indexOf(`${sep}node_modules`)));
  }
}

/** None for a downloaded file or archive, or for a folder that has since been moved too near the root to hold what lay above it. */
function originOf({ form, origin, sourcePath }: CodeLocation, depth: number): string | undefined {
  if (sourcePath === undefined) return undefined;
  const given = form === 'archive' ? sourcePath : origin;
  const real = form !== 'archive' && existsSync(given) ? realpathSync.native(given) : given;
  return real.split(sep).length > depth ? real : undefined;
}

function cacheFor(key: string): PackageCache {
  for (const [each, cache] of caches) if (!cache.deref()) caches.delete(each);
  const cache = caches.get(key)?.deref() ?? { resolved: new Map(), compiled: new Map() };
  caches.set(key, new WeakRef(cache));
  return cache;
}

function linger(cache: PackageCache): void {
  setTimeout(() => cache, CACHE_LINGER_MS).unref();
}
