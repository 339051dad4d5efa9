import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { CruetError, messageOf } from '../../errors.ts';
import { library } from '../libraries.ts';
import { isObject } from '../manifest.ts';
import type { PathAliases } from '../modules/resolver.ts';
import { findPackage, moduleFoldersOf } from '../package-files.ts';

type Options = Readonly<Record<string, unknown>>;

/** The options of a tsconfig that bear on what the code does. */
const TAKEN = [
  'experimentalDecorators',
  'emitDecoratorMetadata',
  'useDefineForClassFields',
  'verbatimModuleSyntax',
  'isolatedModules',
  'moduleDetection',
  'strict',
  'strictNullChecks',
  'customConditions',
  'jsxFactory',
  'jsxFragmentFactory',
  'jsxImportSource',
];
/** The newest that every supported Node runs, so that a stored revision outlasts a change of Node. */
const NEWEST_TARGET = 'es2023';

export interface Project {
  /** For the compiler. */
  readonly options: Options;
  readonly aliases: PathAliases;
  /** It has a build of its own. */
  readonly isBuilt: boolean;
  /** `import * as x` of CommonJS gives the exports themselves, as before TypeScript 6 without `esModuleInterop`. */
  readonly plainNamespaces: boolean;
}

/** Without a tsconfig, each file is compiled by itself. */
export const DEFAULT_PROJECT: Project = {
  options: {
    target: NEWEST_TARGET,
    module: 'preserve',
    jsx: 'react',
    experimentalDecorators: true,
    isolatedModules: true,
    noResolve: true,
    noLib: true,
  },
  aliases: {},
  isBuilt: false,
  plainNamespaces: false,
};

/** The package that a file belongs to. */
export function packageFolderOf(file: string): string | undefined {
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, 'package.json'))) return folder;
  }
  return undefined;
}

export function projectIn(folder: string | undefined): Project {
  const file = folder && join(folder, 'tsconfig.json');
  if (!folder || !file || !existsSync(file)) return DEFAULT_PROJECT;
  const given = readOptions(file);
  const lower = (name: string): string => String(given[name] ?? '').toLowerCase();
  const [module, target, jsx] = [lower('module'), lower('target'), lower('jsx')];
  const isNode = module.startsWith('node');
  const aliases = aliasesOf(given, folder);
  const hasOldDefaults = usesOldCompiler(folder);
  const options = {
    ...(hasOldDefaults ? { strict: false } : {}),
    ...Object.fromEntries(TAKEN.map((name) => [name, given[name]]).filter(([, value]) => value != null)),
    target: /^es(6|201[5-9]|202[0-2])$/.test(target) ? target : /^es[35]$/.test(target) ? 'es2015' : NEWEST_TARGET,
    module: isNode || module === 'commonjs' ? module : 'preserve',
    moduleResolution: isNode ? undefined : 'bundler',
    jsx: jsx.startsWith('react-jsx') ? jsx : 'react',
    paths: aliases,
    preserveConstEnums: true,
    allowImportingTsExtensions: true,
    resolveJsonModule: false,
    // Globals that these would declare get the same metadata when they are unknown, and they are slow to read.
    lib: ['es2020'],
    types: Array.isArray(given.types) ? given.types.filter((name) => name !== 'node') : [],
    typeRoots: moduleFoldersOf(folder).map((modules) => join(modules, '@types')),
  };
  const plainNamespaces = module === 'commonjs' && !(given.esModuleInterop ?? !hasOldDefaults);
  return { options, aliases, isBuilt: given.outDir !== undefined && given.noEmit !== true, plainNamespaces };
}

/** With what it extends merged in. */
export function readOptions(file: string): Options {
  try {
    return library('get-tsconfig').parseTsconfig(file).compilerOptions ?? {};
  } catch (error) {
    const remedy = 'Mend it, or install what it extends.';
    throw new CruetError('COMPILE_FAILED', `Cannot read ${file}: ${messageOf(error).replace(/\.$/, '')}. ${remedy}`);
  }
}

function aliasesOf(options: Options, folder: string): PathAliases {
  const { baseUrl, paths } = options;
  // get-tsconfig keeps the folder of the tsconfig that gave `paths` under a symbol.
  const [definedIn] = Object.getOwnPropertySymbols(options).map((key) => (options as Record<symbol, unknown>)[key]);
  const base = resolve(folder, String(baseUrl ?? definedIn ?? '.'));
  const given = Object.entries(isObject(paths) ? paths : {}).map(([pattern, targets]): [string, string[]] => [
    pattern,
    [targets].flat().flatMap((target) => (String(target).endsWith('.d.ts') ? [] : resolve(base, String(target)))),
  ]);
  return { ...(baseUrl === undefined ? {} : { '*': [join(base, '*')] }), ...Object.fromEntries(given) };
}

/** TypeScript 6 turned `strict` and `esModuleInterop` on by default. A tsconfig means what its own compiler takes it to. */
function usesOldCompiler(folder: string): boolean {
  const read = (from: string | undefined): Record<string, Options | undefined> => {
    try {
      return from ? JSON.parse(readFileSync(join(from, 'package.json'), 'utf8')) : {};
    } catch {
      return {};
    }
  };
  const { devDependencies, dependencies } = read(folder);
  const listed = /\d+/.exec(String(devDependencies?.typescript ?? dependencies?.typescript));
  const installed = (): unknown => read(findPackage('typescript', moduleFoldersOf(folder))).version;
  return Number.parseInt(String(listed?.[0] ?? installed()), 10) < 6;
}
