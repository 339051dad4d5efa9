import { readFileSync } from 'node:fs';
import { dirname, relative, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CruetError, messageOf } from '../errors.ts';
import { isPromise } from '../time-limit.ts';
import { compileCached } from './code-cache.ts';
import type { SingleScript } from './code-location.ts';
import type { ScriptRuntime } from './script-runtime.ts';

/** Puts `__cruet` in the scope that every function of the bundle closes over, so that it lives as long as any does. */
const LEAK_MARKER = '\n;() => __cruet;';

export interface ScriptCache {
  readonly cacheFile: string | undefined;
  onStale(save: (() => Promise<void>) | undefined): void;
}

/** Runs a revision that is one script. Gives its module, as a promise only if it awaits at the top level. */
export function runScript(
  stored: SingleScript,
  entry: string,
  runtime: ScriptRuntime,
  cache?: ScriptCache,
): { exports: unknown } | Promise<{ exports: unknown }> {
  const { filename, dirname: folder } = runtime.file(entry);
  const scope = {
    exports: runtime.module.exports,
    require: runtime.require,
    module: runtime.module,
    __filename: filename,
    __dirname: folder,
  };
  const outer = { __cruet: runtime, ...runtime.globals };
  // Two functions, so that the code may declare a `process` or a `setTimeout` of its own.
  const inner = `(function (${Object.keys(scope)}) {${readCode(stored)}\n})`;
  const source = `(function (${Object.keys(outer)}) { return ${inner}${LEAK_MARKER} })`;
  const { script, saveCache } = compileCached(source, scriptNameOf(stored), cache?.cacheFile);
  cache?.onStale(saveCache);
  const result: unknown = script
    .runInThisContext()(...Object.values(outer))
    .apply(scope.exports, Object.values(scope));
  return isPromise(result) ? Promise.resolve(result).then(() => runtime.module) : runtime.module;
}

function readCode(stored: SingleScript): string {
  try {
    return readFileSync(stored.codeFile, 'utf8').replace(/^#!/, '//');
  } catch (error) {
    throw new CruetError('REVISION_LOST', `Its stored code cannot be read (${messageOf(error)}). Run bundle:update.`);
  }
}

/** Node applies a source map to stack traces once evaluated text has named it, here on behalf of the real script. */
function scriptNameOf({ codeFile, scriptFile, sourceMapFile }: SingleScript): string {
  if (!scriptFile || !sourceMapFile) return codeFile;
  const name = pathToFileURL(scriptFile).href;
  const map = relative(dirname(scriptFile), sourceMapFile).split(sep).join('/');
  process.setSourceMapsEnabled(true);
  // biome-ignore lint/security/noGlobalEval: only comments are evaluated
  globalThis.eval(`//# sourceURL=${name}\n//# sourceMappingURL=${map}`);
  return name;
}
