import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';
import { noteMovedCode } from '../typescript/moved-code.ts';
import { makesCode } from './code-makers.ts';
import { IMPORT, redirectImports } from './dynamic-import.ts';
import { hasModuleSyntax, LINK, type ModuleShape, transformModule } from './es-transform.ts';
import { TYPESCRIPT_FILE } from './resolver.ts';
import { parse, parseEither, type SourceType, withoutShebang } from './syntax.ts';

const COMMONJS_PARAMETERS = 'exports,require,module,__filename,__dirname';

export interface CompileOptions {
  /** What the file's name or package.json says it is. Without it, its syntax decides. */
  readonly declared: SourceType | undefined;
  /** The user's own file, whose syntax decides also where Node would refuse it for not being what is declared. */
  readonly lenient: boolean;
  /** What stack traces and profiles call it. */
  readonly name: string;
  /** What the text of a stack trace and a debugger call it, if that differs. */
  readonly shownAs?: string;
  /** The globals of a text that each run has its own value for. */
  globalsIn(text: string): string[];
}

/** A file that is ready to run. It holds nothing of any run, so the next run can use it too. */
export interface CompiledFile {
  /** Running it gives a `Wrapper`. `live` says which imports of an ES module cannot be plain variables. */
  scriptFor(live: readonly boolean[]): Script;
  readonly name: string;
  readonly shape?: ModuleShape;
  readonly makesOwnCode: boolean;
}

/** `rebind` is handed a function that sets the file's globals from an object. `marker` is for `bundle:leaks`. */
export type Wrapper = (
  rebind: (set: (globals: object) => void) => void,
  marker: object,
  dynamicImport: unknown,
  commonJs: object | undefined,
) => (...args: unknown[]) => unknown;

export function compileFile(source: string, options: CompileOptions): CompiledFile {
  const text = withoutShebang(source);
  const { declared, lenient, name } = options;
  if (declared !== 'module') {
    try {
      return compileCommonJs(text, options);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      if (declared === 'commonjs' && !lenient) throw error;
    }
  }
  const { program, type } =
    declared === 'module' && !lenient
      ? { program: parse(text, 'module', name), type: 'module' }
      : parseEither(text, 'module', name);
  if (type === 'commonjs') return compileCommonJs(text, options);
  const { shape, render } = transformModule(text, program);
  const assumed = lenient ? shape.assumes : [];
  const exportsAsCommonJs = assumed.includes('module') || assumed.includes('exports');
  if (exportsAsCommonJs && !hasModuleSyntax(program)) return compileCommonJs(text, options);
  const makesOwnCode = makesCode(text);
  // Node names an ES module by its URL, and libraries that look for their caller expect that.
  const asUrl = (path: string): string =>
    TYPESCRIPT_FILE.test(path) || !isAbsolute(path) ? path : pathToFileURL(path).href;
  const names = { name: asUrl(name), shownAs: options.shownAs };
  const scripts = new Map<string, Script>();
  const scriptFor = (live: readonly boolean[]): Script => {
    const known = scripts.get(live.join());
    if (known) return known;
    const { prologue, body } = render(live);
    const opening = `var {${assumed}}=$$commonJs;return ${shape.awaits ? 'async ' : ''}function*(${LINK}){${prologue}`;
    const script = wrap(opening, body, makesOwnCode, { ...options, ...names });
    scripts.set(live.join(), script);
    return script;
  };
  return { scriptFor, name: names.name, shape, makesOwnCode };
}

function compileCommonJs(text: string, options: CompileOptions): CompiledFile {
  const body = redirectImports(text, options.name);
  const makesOwnCode = makesCode(text);
  const script = wrap(`return function(${COMMONJS_PARAMETERS}){`, body, makesOwnCode, options);
  return { scriptFor: () => script, name: options.name, makesOwnCode };
}

/** The wrapper shares the first line with the code, and an offset hides it, so lines and columns are the file's own. */
function wrap(opening: string, body: string, makesOwnCode: boolean, options: CompileOptions): Script {
  const { name, shownAs, globalsIn } = options;
  const globals = globalsIn(body);
  const binding = globals.length > 0 ? `var ${globals};$$rebind($$=>{({${globals}}=$$)});` : '';
  const parameters = `$$rebind,$$marker,${IMPORT},$$commonJs`;
  // The unused closure keeps the marker in the scope that every function of the file holds.
  const head = `(function(${parameters}){()=>$$marker;${binding}${makesOwnCode ? `var {Function}=${IMPORT};` : ''}${opening}`;
  const tail = shownAs && !/[\s'"]/.test(shownAs) ? `\n//# sourceURL=${shownAs}` : '';
  if (TYPESCRIPT_FILE.test(name)) noteMovedCode(tail ? `${shownAs}` : name, body);
  return new Script(`${head}${body}\n}})${tail}`, { filename: name, columnOffset: -head.length });
}
