// Code that a file makes from a string, as template engines do, gets the run's globals and the run's `import()`.
import type { RunGlobals } from '../../resources/run-globals.ts';
import { IMPORT, mayHideImport, mayImport, redirectImports } from './dynamic-import.ts';

const MAKES_FUNCTION = /(?<![\w$.])Function(\s*\(|\.(apply|call|bind)\()|[^=!]= Function;/;
/** The stand-in for `Function` is not equal to the real one, so a file that compares or passes it on keeps that. */
const COMPARES_FUNCTION = /([=!]==?|case|[:,[(])\s*Function\s*[^\s\w$.(]|(?<![\w$.])Function\s*[=!]=/;
const COMMENT = /^\s*(\/\/|\/?\*).*/gm;

/** Whether a file is given the stand-ins of `codeMakers`. */
export function makesCode(text: string): boolean {
  if (mayHideImport(text)) return true;
  return text.includes('Function') && MAKES_FUNCTION.test(text) && !COMPARES_FUNCTION.test(text.replace(COMMENT, ''));
}

/** What such a file calls in place of `Function` and `eval`. */
export function codeMakers(dynamicImport: unknown, globals: RunGlobals): Record<string, unknown> {
  const redirect = (code: unknown): unknown => (typeof code === 'string' ? redirectImports(code, 'anonymous') : code);
  const isPlain = (code: string): boolean => !mayImport(code) && globals.ownNamesIn(code).length === 0;
  const inRun = (code: string): unknown => {
    const parameters = `${IMPORT},{${globals.ownNamesIn(code)}}`;
    return Function(parameters, 'return eval(arguments[2])')(dynamicImport, globals.object, redirect(code));
  };
  const evaluate = (code: unknown): unknown =>
    // biome-ignore lint/security/noGlobalEval: it is the file's own call of eval
    typeof code === 'string' && mayImport(code) ? inRun(code) : globalThis.eval(code as string);
  const make = (args: unknown[]): object => {
    const made = Function(...(args as string[]));
    return isPlain(args.join()) ? made : (inRun(`(${made})`) as object);
  };
  const maker: FunctionConstructor = new Proxy(Function, {
    apply: (_, __, args) => make(args),
    construct: (real, args, newTarget) => (newTarget === maker ? make(args) : Reflect.construct(real, args, newTarget)),
  });
  return { Function: maker, eval: evaluate, redirect };
}
