import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { AnyNode } from 'acorn';
import { codeOf, messageOf } from '../../errors.ts';
import { decodeText } from '../../properties/encoding.ts';
import { isApi, isLent, missingDependency } from '../apis.ts';
import { type Disk, isInstalled } from '../modules/disk.ts';
import { placeOfError } from '../modules/errors.ts';
import { isNotFound, isPath, type PathAliases, type Request, Resolver, TYPESCRIPT_FILE } from '../modules/resolver.ts';
import { parseEither, walk, withoutShebang } from '../modules/syntax.ts';
import { packageNameOf } from '../package-files.ts';
import type { Source } from '../source.ts';
import { type Compiled, compileTypeScript, readableProjectOf } from '../typescript/compiler.ts';
import { DEFAULT_PROJECT, type Project, packageFolderOf, projectIn } from '../typescript/project.ts';
import { placeOf } from './layout.ts';
import { isWithin } from './mirror.ts';

const MAX_SHOWN_ERRORS = 5;
const SCRIPT_FILE = /\.[cm]?[jt]sx?$/i;
/** Under which a file that is missing may turn up. */
const GUESSES = ['', '.ts', '.js', '.json', '/index.ts', '/index.js'];

export interface TraceInput {
  readonly form: Source['form'];
  readonly origin: string;
  readonly shownAs: string;
  readonly disk: Disk;
  readonly entry: string;
  /** The ids of a folder's or an archive's own files. */
  readonly ownFiles: readonly string[];
  readonly dependencies: readonly string[];
  readonly external: readonly string[];
  readonly scratchIn: string;
}

export interface Trace {
  /** The ids of the files that the entry imports by name, itself included, short of installed packages. */
  readonly files: ReadonlySet<string>;
  /** The packages that they import, each with the folder that it is looked for from. */
  readonly packages: readonly (readonly [name: string, from: string])[];
  /** Paths that would mend a failed import by being there. */
  readonly missing: readonly string[];
  /** By id. */
  readonly compiled: ReadonlyMap<string, string>;
  readonly aliases: PathAliases;
  /** Why the bundle cannot start, as far as that shows without running it. */
  readonly error?: string;
}

interface Import extends Pick<Request, 'kind' | 'specifier'> {
  readonly at: number;
  /** It happens whenever the file is loaded, and nothing catches its failure. */
  readonly isCertain: boolean;
}

/** Follows a bundle's imports and compiles its TypeScript. Runs none of its code. */
export async function traceImports(input: TraceInput): Promise<Trace> {
  try {
    const project = input.form === 'file' ? DEFAULT_PROJECT : projectIn(input.disk.locate(input.origin));
    return await new Tracer(input, project).trace();
  } catch (error) {
    if (codeOf(error) !== 'COMPILE_FAILED') throw error;
    const message = messageOf(error).replaceAll(input.disk.locate(input.origin) ?? '', () => input.shownAs);
    return { files: new Set(), packages: [], missing: [], compiled: new Map(), aliases: {}, error: message };
  }
}

class Tracer {
  readonly #input: TraceInput;
  readonly #project: Project;
  readonly #aliases: PathAliases;
  readonly #resolver: Resolver;
  readonly #compiled: Compiled = new Map();
  readonly #packages = new Map<string, readonly [string, string]>();
  readonly #missing: string[] = [];
  /** Each file that was reached: those that it is certain to load, and what is wrong with it. */
  readonly #files = new Map<string, { loads: string[]; errors: string[] }>();

  constructor(input: TraceInput, project: Project) {
    this.#input = input;
    this.#project = project;
    const aliases = Object.entries(project.aliases).map(([name, targets]) => [name, targets.map(input.disk.identify)]);
    this.#aliases = Object.fromEntries(aliases);
    this.#resolver = new Resolver(input.disk, input.origin, this.#aliases);
  }

  async trace(): Promise<Trace> {
    const { entry, ownFiles } = this.#input;
    // All of a project's TypeScript, since a plugin loader may ask for any of it. Its declarations bear on metadata.
    const runsSource = TYPESCRIPT_FILE.test(entry) || !this.#project.isBuilt;
    if (runsSource) await this.#compile(ownFiles);
    for (let reached = [entry]; reached.length > 0; ) {
      await this.#compile(reached);
      const next = new Set<string>();
      for (const id of reached) {
        for (const found of this.#follow(id)) next.add(found);
        await nextTurn();
      }
      reached = [...next].filter((id) => !this.#files.has(id));
    }
    const certain = new Set([entry]);
    for (const id of certain) for (const loaded of this.#files.get(id)?.loads ?? []) certain.add(loaded);
    const errors = [...certain].flatMap((id) => this.#files.get(id)?.errors ?? []);
    const more = errors.length > MAX_SHOWN_ERRORS ? [`and ${errors.length - MAX_SHOWN_ERRORS} more errors`] : [];
    return {
      files: new Set([...this.#files.keys()].filter((id) => !isInstalled(id, this.#input.origin))),
      packages: [...this.#packages.values()],
      missing: this.#missing,
      compiled: new Map([...this.#compiled].flatMap(([id, text]) => (typeof text === 'string' ? [[id, text]] : []))),
      aliases: this.#aliases,
      error: errors.length > 0 ? [...errors.slice(0, MAX_SHOWN_ERRORS), ...more].join('\n') : undefined,
    };
  }

  /** The bundle's own files follow its tsconfig, and those of another package follow that package's. */
  async #compile(ids: readonly string[]): Promise<void> {
    const { disk, origin, form, scratchIn, ownFiles } = this.#input;
    const groups = new Map<string | undefined, string[]>();
    for (const id of ids.filter((each) => TYPESCRIPT_FILE.test(each) && !this.#compiled.has(each))) {
      const path = disk.locate(id) ?? id;
      const folder = isWithin(origin, id) && !isInstalled(id, this.#input.origin) ? undefined : packageFolderOf(path);
      const isOwn =
        folder === undefined || (!isInstalled(id, this.#input.origin) && (form === 'file' || isWithin(folder, origin)));
      const key = isOwn ? undefined : folder;
      groups.set(key, [...(groups.get(key) ?? []), path]);
    }
    for (const [folder, paths] of groups) {
      const project = folder === undefined ? this.#project : readableProjectOf(paths[0] ?? '');
      const declarations = folder === undefined ? ownFiles.filter((id) => /\.d\.[cm]?ts$/.test(id)) : [];
      const files = [...paths, ...declarations.flatMap((id) => disk.locate(id) ?? [])];
      const compiled = await compileTypeScript(files, project, scratchIn, (path) => this.#shown(disk.identify(path)));
      for (const path of paths) this.#compiled.set(disk.identify(path), compiled.get(path) ?? '');
    }
  }

  /** Gives the files to go on to. */
  #follow(id: string): string[] {
    const file = { loads: [] as string[], errors: [] as string[] };
    this.#files.set(id, file);
    if (!SCRIPT_FILE.test(id)) return [];
    try {
      const text = this.#compiled.get(id) ?? decodeText(readFileSync(this.#input.disk.locate(id) ?? id)).text;
      if (typeof text !== 'string') throw text;
      return importsIn(text, id).flatMap((each) => {
        try {
          const found = this.#resolve(each, id);
          if (found && each.isCertain) file.loads.push(found);
          return found ?? [];
        } catch (error) {
          const lines = text.slice(0, each.at).split('\n');
          const place = `${this.#shown(id)}:${lines.length}:${(lines.at(-1)?.length ?? 0) + 1}`;
          const problem = this.#explain(error, each, id);
          if (problem) file.errors.push(`${place}: ${problem}`);
          return [];
        }
      });
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      file.errors.push(`${this.#shown(id)}:${placeOfError(error).join(':')}: ${error.message}`);
      return [];
    }
  }

  /** Gives a file that is the user's or needs compiling. */
  #resolve({ kind, specifier }: Import, from: string): string | undefined {
    if (isBuiltin(specifier) || isApi(specifier) || specifier.startsWith('cruet/')) return undefined;
    if (URL.canParse(specifier) && !specifier.startsWith('file:')) return undefined;
    const id = this.#resolver.resolve({ kind, specifier, from });
    if (isBuiltin(id)) return undefined;
    const name = packageNameOf(specifier);
    if (!isPath(specifier)) this.#packages.set(`${name} ${dirname(from)}`, [name, dirname(from)]);
    return !isInstalled(id, this.#input.origin) || TYPESCRIPT_FILE.test(id) ? id : undefined;
  }

  /** Nothing, if the import may never happen, or may yet succeed. */
  #explain(error: unknown, { kind, specifier, isCertain }: Import, from: string): string | undefined {
    const { external, dependencies, origin } = this.#input;
    const isPackage = !isPath(specifier) && !/^(#|file:)/.test(specifier);
    if (isPackage && isLent(specifier, external)) return undefined;
    const name = packageNameOf(specifier);
    const path = resolve(dirname(from), specifier);
    const guesses = [...GUESSES.map((suffix) => path + suffix), path.replace(/js$/, 'ts')];
    if (isNotFound(error)) this.#missing.push(...(isPackage ? [join(origin, 'node_modules', name)] : guesses));
    // JavaScript may teach `require` new names as it runs.
    const mayBeHooked = kind === 'require' && !TYPESCRIPT_FILE.test(from) && !dependencies.includes(name);
    if (!isCertain || mayBeHooked) return undefined;
    if (!isNotFound(error)) return messageOf(error);
    return isPackage ? missingDependency(specifier, this.#input) : `Could not resolve "${specifier}"`;
  }

  #shown(id: string): string {
    const { form, origin, shownAs } = this.#input;
    return form === 'archive' && isWithin(origin, id) ? `${shownAs}/${placeOf(origin, id)}` : id;
  }
}

/** The imports of a file that name their module in so many words. */
function importsIn(text: string, id: string): Import[] {
  const { program } = parseEither(
    withoutShebang(text),
    /^\s*(import|export)\b/m.test(text) ? 'module' : 'commonjs',
    id,
  );
  const imports: Import[] = [];
  const unconditional = new Set<AnyNode | undefined>([undefined]);
  walk(program, (node, parent) => {
    const isCertain = unconditional.has(parent);
    if (isCertain && /^(Program|ExpressionStatement|Variable\w+|(Call|Member|Assignment)Expression)$/.test(node.type)) {
      unconditional.add(node);
    }
    const isRequire =
      node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'require';
    const source = isRequire ? node.arguments[0] : 'source' in node ? node.source : undefined;
    if (source?.type !== 'Literal' || typeof source.value !== 'string') return;
    const kind = isRequire ? 'require' : 'import';
    imports.push({
      kind,
      specifier: source.value,
      at: source.start,
      isCertain: isCertain && node.type !== 'ImportExpression',
    });
  });
  return imports.sort((a, b) => a.at - b.at);
}
