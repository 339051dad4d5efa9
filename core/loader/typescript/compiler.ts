// Runs TypeScript's own compiler. Nothing else knows the types that `emitDecoratorMetadata` records.

import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, parse as parsePath, relative, resolve } from 'node:path';
import { makeFolder } from '../../../lib/files/make-folder.ts';
import { CruetError, messageOf } from '../../errors.ts';
import { decodeText } from '../../properties/encoding.ts';
import { requireFromHome } from '../libraries.ts';
import { syntaxErrorAt } from '../modules/errors.ts';
import { scratchFolderIn } from '../store/layout.ts';
import { keepLines } from './keep-lines.ts';
import { DEFAULT_PROJECT, type Project, packageFolderOf, projectIn } from './project.ts';

const DIAGNOSTIC = /^(.+)\((\d+),(\d+)\): error TS\d+: (.*)$/gm;
const TIME_LIMIT_MS = 120_000;
/** What only an ES module can have, in the compiler's CommonJS. */
const NEEDS_MODULE = /import\.meta|\bawait\b/;

/** For each file, its JavaScript or why it has none. */
export type Compiled = Map<string, string | SyntaxError>;

/** `scratchIn` is a folder to work in. `shownAs` gives the name of a file in errors. */
export async function compileTypeScript(
  files: readonly string[],
  project: Project,
  scratchIn: string,
  shownAs: (file: string) => string,
): Promise<Compiled> {
  const job = new Job(files, project, scratchIn, shownAs);
  try {
    const { execFile } = process.getBuiltinModule('node:child_process');
    const printed = await new Promise<string>((done, fail) =>
      // Errors in the code are on its standard output. With none there, a failure is its own.
      execFile(compilerPath(), job.prepare(), job.processOptions, (error, output) =>
        error && (typeof error.code !== 'number' || output === '') ? fail(cannotRun(error)) : done(output),
      ),
    );
    const compiled = job.collect(printed);
    return job.needsModules ? await compileTypeScript(files, asModules(project), scratchIn, shownAs) : compiled;
  } finally {
    job.close();
  }
}

/** For a file that `require` asks for. */
export function compileTypeScriptNow(file: string, shownAs: string, scratchIn: string, given?: Project): string {
  const project = given ?? readableProjectOf(file);
  const job = new Job([file], project, scratchIn, () => shownAs);
  try {
    const { spawnSync } = process.getBuiltinModule('node:child_process');
    const { error, status, stdout, stderr } = spawnSync(compilerPath(), job.prepare(), job.processOptions);
    if (error || (status !== 0 && stdout === '')) throw cannotRun(error ?? stderr);
    const compiled = job.collect(stdout).get(file);
    if (job.needsModules) return compileTypeScriptNow(file, shownAs, scratchIn, asModules(project));
    if (typeof compiled !== 'string') throw compiled;
    return compiled;
  } finally {
    job.close();
  }
}

/** An installed package seldom comes with what its tsconfig extends. */
export function readableProjectOf(file: string): Project {
  try {
    return projectIn(packageFolderOf(file));
  } catch {
    return DEFAULT_PROJECT;
  }
}

/** Top-level `await` and `import.meta` work whatever the tsconfig's `module` says. */
function asModules(project: Project): Project {
  return { ...project, options: { ...project.options, module: 'preserve', moduleResolution: 'bundler' } };
}

/** The native program itself: the package's own command would start Node first. */
function compilerPath(): string {
  const name = `@typescript/typescript-${process.platform}-${process.arch}/package.json`;
  try {
    const folder = dirname(createRequire(requireFromHome.resolve('typescript/package.json')).resolve(name));
    return join(folder, 'lib', process.platform === 'win32' ? 'tsc.exe' : 'tsc');
  } catch (error) {
    throw cannotRun(error);
  }
}

function cannotRun(error: unknown): CruetError {
  const remedy = 'It needs /proc, and the optional dependencies of Cruet. Supply those, or deploy JavaScript.';
  return new CruetError(
    'COMPILER_FAILED',
    `Cannot run the TypeScript compiler (${messageOf(error).trim().split('\n', 2).join(' ')}). ${remedy}`,
  );
}

/** One run of the compiler, in a folder of its own. */
class Job {
  needsModules = false;
  readonly processOptions;
  readonly #folder: string;
  readonly #project: Project;
  readonly #shownAs: (file: string) => string;
  /** Each file, to the one that the compiler is given for it. */
  readonly #inputs: Map<string, string>;

  constructor(files: readonly string[], project: Project, scratchIn: string, shownAs: (file: string) => string) {
    this.#folder = scratchFolderIn(scratchIn);
    this.#project = project;
    this.#shownAs = shownAs;
    this.#inputs = new Map(files.map((file) => [file, file]));
    // The process's own folder may be one that its account cannot read.
    this.processOptions = { cwd: this.#folder, encoding: 'utf8', timeout: TIME_LIMIT_MS, maxBuffer: 2 ** 26 } as const;
  }

  /** Gives the compiler's arguments. */
  prepare(): string[] {
    makeFolder(this.#folder);
    for (const [at, file] of [...this.#inputs.keys()].entries()) {
      const bytes = readFileSync(file);
      // The compiler reads UTF-8, and knows a file by an extension in lower case.
      if (isUtf8(bytes) && !bytes.includes(0) && /\.[a-z]+$/.test(file)) continue;
      const copy = join(this.#folder, `${at}-${basename(file).toLowerCase()}`);
      writeFileSync(copy, decodeText(bytes).text);
      this.#inputs.set(file, copy);
    }
    const files = [...this.#inputs.values()];
    const compilerOptions = {
      types: [],
      ...this.#project.options,
      allowJs: files.some((file) => file.endsWith('.jsx')),
      noCheck: true,
      removeComments: true,
      sourceMap: true,
      newLine: 'lf',
      rootDir: parsePath(this.#folder).root,
      outDir: 'out',
    };
    writeFileSync(join(this.#folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    return ['--project', 'tsconfig.json', '--pretty', 'false'];
  }

  collect(printed: string): Compiled {
    const diagnostics = [...printed.matchAll(DIAGNOSTIC)];
    const compiled: Compiled = new Map();
    for (const [file, input] of this.#inputs) {
      const shown = this.#shownAs(file);
      const [, , line, column, message] = diagnostics.find(([, at = '']) => resolve(this.#folder, at) === input) ?? [];
      const place = relative(parsePath(input).root, input).replace(/\.([cm]?)[jt]sx?$/, '.$1js');
      const output = join(this.#folder, 'out', place);
      if (message) compiled.set(file, syntaxErrorAt(message, shown, Number(line), Number(column)));
      else if (existsSync(output)) compiled.set(file, this.#read(output, shown));
      else compiled.set(file, syntaxErrorAt(`The compiler gave nothing for it. ${printed.trim()}`, shown, 1, 1));
    }
    return compiled;
  }

  close(): void {
    rmSync(this.#folder, { recursive: true, force: true });
  }

  #read(output: string, shown: string): string | SyntaxError {
    let text = readFileSync(output, 'utf8');
    if (this.#project.plainNamespaces)
      text = text.replace(/(?<== )__importStar(?=\(require\()/g, (name) => ' '.repeat(name.length));
    const map = readFileSync(`${output}.map`, 'utf8');
    const isModule = this.#project.options.module === 'preserve' || /^(import|export)\b/m.test(text);
    try {
      return keepLines(text, map, isModule ? 'module' : 'commonjs', shown);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      this.needsModules ||= !isModule && NEEDS_MODULE.test(text);
      return error;
    }
  }
}
