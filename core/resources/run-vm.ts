import type * as Vm from 'node:vm';
import type { RunGlobals } from './run-globals.ts';

const HANDED = Symbol.for('cruet.globals');
/** How loaders wrap a module. Other scripts may declare globals, which a block around them would hide. */
const WRAPPED_MODULE = /^\s*\(/;

/** The two ways of `node:vm` in which loaders run a module, with the run's globals in its scope. */
export function ownedVm(real: typeof Vm, globals: RunGlobals): Record<string, unknown> {
  return {
    runInThisContext(code: string, given?: Vm.RunningCodeOptions | string): unknown {
      const options = typeof given === 'string' ? { filename: given } : given;
      if (options?.filename) globals.addScript(options.filename);
      const names = WRAPPED_MODULE.test(code) ? globals.ownNamesIn(code) : [];
      if (names.length === 0) return real.runInThisContext(code, given);
      const head = `{let {${names}}=this[Symbol.for('${HANDED.description}')]();`;
      const take = (): object => {
        Reflect.deleteProperty(globalThis, HANDED);
        return globals.object;
      };
      Reflect.set(globalThis, HANDED, take);
      try {
        const columnOffset = (options?.columnOffset ?? 0) - head.length;
        return real.runInThisContext(`${head}${code}\n}`, { ...options, columnOffset });
      } finally {
        take();
      }
    },
    compileFunction(code: string, parameters?: string[], options: Vm.CompileFunctionOptions = {}): unknown {
      if (options.filename) globals.addScript(options.filename);
      const names = options.parsingContext ? [] : globals.ownNamesIn(String(code));
      if (names.length === 0) return real.compileFunction(code, parameters, options);
      const own = Object.fromEntries(names.map((name) => [name, globals.object[name]]));
      const contextExtensions = [own, ...(options.contextExtensions ?? [])];
      return real.compileFunction(code, parameters, { ...options, contextExtensions });
    },
  };
}
