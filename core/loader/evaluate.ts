import { readFileSync } from 'node:fs';
import { dirname, relative, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { BundleModule } from '../contracts/context.ts';
import { CruetError, messageOf } from '../errors.ts';
import type { Owner } from '../resources/owner.ts';
import { isPromise } from '../time-limit.ts';
import { compileCached } from './code-cache.ts';
import { type CodeLocation, Runtime } from './runtime.ts';

/** Puts `__cruet` in the scope that every function of the bundle closes over, so that it lives as long as any does. */
const LEAK_MARKER = '\n;() => __cruet;';

interface Observer {
  /** Gets the object whose survival shows that the code is still held. */
  onRuntime(runtime: object): void;
  onStaleCache(save: (() => Promise<void>) | undefined): void;
}

/** Runs a revision's top-level code. */
export function evaluate(code: CodeLocation, owner: Owner, observer?: Observer): BundleModule | Promise<BundleModule> {
  const runtime = new Runtime(code, owner);
  observer?.onRuntime(runtime);
  const { filename, dirname: folder } = runtime.file(code.entry);
  const scope = {
    exports: runtime.module.exports,
    require: runtime.require,
    module: runtime.module,
    __filename: filename,
    __dirname: folder,
  };
  const outer = { __cruet: runtime, ...runtime.globals };
  // Two functions, so that the code may declare a `process` or a `setTimeout` of its own.
  const inner = `(function (${Object.keys(scope)}) {${readCode(code)}\n})`;
  const source = `(function (${Object.keys(outer)}) { return ${inner}${LEAK_MARKER} })`;
  const { script, saveCache } = compileCached(source, scriptNameOf(code), code.cacheFile);
  observer?.onStaleCache(saveCache);
  const result: unknown = script
    .runInThisContext()(...Object.values(outer))
    .apply(scope.exports, Object.values(scope));
  const finish = (): BundleModule => moduleOf(runtime.module.exports, code);
  return isPromise(result) ? Promise.resolve(result).then(finish) : finish();
}

function readCode(code: CodeLocation): string {
  try {
    return readFileSync(code.codeFile, 'utf8').replace(/^#!/, '//');
  } catch (error) {
    throw new CruetError('REVISION_LOST', `Its stored code cannot be read (${messageOf(error)}). Run bundle:update.`);
  }
}

/** Node applies a source map to stack traces once evaluated text has named it, here on behalf of the real script. */
function scriptNameOf({ codeFile, scriptFile, sourceMapFile }: CodeLocation): string {
  if (!scriptFile || !sourceMapFile) return codeFile;
  const name = pathToFileURL(scriptFile).href;
  const map = relative(dirname(scriptFile), sourceMapFile).split(sep).join('/');
  process.setSourceMapsEnabled(true);
  // biome-ignore lint/security/noGlobalEval: only comments are evaluated
  globalThis.eval(`//# sourceURL=${name}\n//# sourceMappingURL=${map}`);
  return name;
}

function moduleOf(exports: unknown, code: CodeLocation): BundleModule {
  const given = exports as (Partial<BundleModule> & { default?: Partial<BundleModule> }) | undefined;
  const module = [given, given?.default].find((each) => typeof each?.start === 'function');
  if (module) return module as BundleModule;
  throw new CruetError(
    'NO_START',
    `${code.entry} in ${code.shownAs} exports no start function. Add: export function start(context) { … }`,
  );
}
