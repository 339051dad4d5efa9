import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Esbuild from 'esbuild';
import { asKernel } from '../ambient.ts';
import { CruetError } from '../errors.ts';
import { decodeText } from '../files.ts';
import { bundlePlugin, type CompileInput, HOST_NAMESPACE } from './compiler-plugin.ts';
import { moduleFoldersOf, packageNameOf } from './package-files.ts';
import { reflectPrelude } from './private-copies.ts';

/** esbuild runs as a child process, which an idle container should not pay for. */
const IDLE_MS = 3000;
const MAX_SHOWN_ERRORS = 5;
const DEFAULT_TSCONFIG = '{ "compilerOptions": { "experimentalDecorators": true } }';

/** `globalThis.setTimeout` must mean the bundle's own `setTimeout` too. */
export const OWNED_GLOBALS = ['process', 'setTimeout', 'setInterval', 'setImmediate', 'clearTimeout', 'clearInterval'];
const GLOBAL_ALIASES = Object.fromEntries(
  OWNED_GLOBALS.flatMap((name) =>
    ['globalThis', 'global'].map((root) => [`${root}.${name}`, `__cruet.globals.${name}`]),
  ),
);

export interface Compiled {
  /** The body of a function. It sets `module.exports`, and returns a promise if it awaits at the top level. */
  readonly code: string;
  readonly sourceMap: string;
}

/** All the kernels of a process, such as those of concurrent tests, share one esbuild. */
let running = 0;

/** Turns a bundle and the packages it imports into one script. */
export class Compiler {
  #esbuild: typeof Esbuild | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  compile(input: CompileInput): Promise<Compiled> {
    return asKernel(async () => {
      clearTimeout(this.#idleTimer);
      running++;
      try {
        this.#esbuild ??= await import('esbuild');
        return await compileWith(this.#esbuild, input);
      } finally {
        running--;
        clearTimeout(this.#idleTimer);
        this.#idleTimer = setTimeout(() => void this.close(), IDLE_MS).unref();
      }
    });
  }

  async close(): Promise<void> {
    clearTimeout(this.#idleTimer);
    if (running === 0) await this.#esbuild?.stop();
  }
}

async function compileWith(esbuild: typeof Esbuild, input: CompileInput): Promise<Compiled> {
  const ownConfig = join(input.root, 'tsconfig.json');
  const tsconfigRaw =
    input.form !== 'file' && existsSync(ownConfig) ? decodeText(await readFile(ownConfig)).text : DEFAULT_TSCONFIG;
  const build = (format: 'cjs' | 'esm') =>
    esbuild.build({
      // With the exports passed out by hand, the output has none, and can be a function's body in either format.
      stdin: {
        contents: "import * as entry from 'entry:'; __cruet.module.exports = entry;",
        resolveDir: input.root,
      },
      absWorkingDir: input.root,
      outfile: join(input.root, 'code.cjs'),
      write: false,
      bundle: true,
      platform: 'node',
      // The oldest supported, so that stored code runs after a change of Node.
      target: 'node20.20',
      supported: { 'dynamic-import': false },
      conditions: [],
      format,
      define: GLOBAL_ALIASES,
      nodePaths: moduleFoldersOf(input.origin),
      tsconfigRaw,
      sourcemap: 'external',
      sourcesContent: false,
      metafile: true,
      logLevel: 'silent',
      plugins: [bundlePlugin(input, tsconfigRaw)],
    });

  let awaits = false;
  const result = await build('cjs')
    .catch((error: Esbuild.BuildFailure) => {
      awaits = error.errors?.some(({ text }) => /top-level await/i.test(text));
      return awaits ? build('esm') : Promise.reject(error);
    })
    .catch((error: Esbuild.BuildFailure) => Promise.reject(error.errors ? explain(error.errors, input) : error));

  const outputOf = (suffix: string): string => result.outputFiles.find(({ path }) => path.endsWith(suffix))?.text ?? '';
  const onlyModules = Object.entries(result.metafile.inputs).every(
    ([path, { format }]) => format === 'esm' || path.startsWith(HOST_NAMESPACE) || path.endsWith('.json'),
  );
  const prelude = reflectPrelude(Object.keys(result.metafile.inputs));
  const opening = `${awaits ? 'return (async () => {' : ''}${awaits || onlyModules ? "'use strict';" : ''}${prelude}`;
  const map: { sources: string[]; mappings: string } = JSON.parse(outputOf('.map'));
  map.mappings = `;${map.mappings}`;
  map.sources = map.sources
    .map((source) => shownPath(decodeSource(source), input))
    .map((shown) => (isAbsolute(shown) ? pathToFileURL(shown).href : shown));
  return { code: `${opening}\n${outputOf('.cjs')}${awaits ? '})();' : ''}`, sourceMap: JSON.stringify(map) };
}

function decodeSource(source: string): string {
  try {
    return decodeURIComponent(source.replace(/^file:\/\//, ''));
  } catch {
    return source;
  }
}

/** A file of the revision's copy, as the user knows it: a path, or for a download a URL. */
function shownPath(path: string, input: CompileInput): string {
  const absolute = resolve(input.root, path);
  const inside = relative(input.root, absolute);
  const steps = inside.split(sep);
  if (steps[0] === '..') return absolute;
  return isAbsolute(input.shownAs) ? join(input.shownAs, inside) : [input.shownAs, ...steps].join('/');
}

function explain(errors: readonly Esbuild.Message[], input: CompileInput): CruetError {
  const lines = errors.slice(0, MAX_SHOWN_ERRORS).map(({ location, text }) => {
    const place = location ? `${shownPath(location.file, input)}:${location.line}:${location.column + 1}: ` : '';
    return `${place}${advise(text, input)}`;
  });
  if (errors.length > lines.length) lines.push(`and ${errors.length - lines.length} more errors`);
  return new CruetError('COMPILE_FAILED', lines.join('\n'));
}

function advise(text: string, input: CompileInput): string {
  const missing = /^Could not resolve "([^."/][^"]*)"$/.exec(text)?.[1];
  if (missing !== undefined) return missingDependency(missing, input);
  return /^This require call is not allowed/.test(text) ? `${text}. Load it with import instead of require.` : text;
}

export function missingDependency(specifier: string, input: Pick<CompileInput, 'form' | 'shownAs'>): string {
  const name = packageNameOf(specifier);
  const remedies = {
    file: `Make the bundle a folder with a package.json and run "npm install ${name}" there, or run it in the base folder`,
    folder: `Run "npm install ${name}" in ${input.shownAs}`,
    archive: `List it under "dependencies", run "npm install", and make the archive with "cruet pack", which includes it`,
  };
  return `Cannot find the dependency "${specifier}". Cruet never installs packages itself. ${remedies[input.form]}.`;
}
