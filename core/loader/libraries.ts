import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Acorn from 'acorn';
import type * as Lexer from 'cjs-module-lexer';
import type * as Tsconfig from 'get-tsconfig';
import { HOME } from '../launch/paths.ts';

/** What the loader uses of eslint-scope, which ships no types. */
interface EslintScope {
  analyze(program: Acorn.Program, options: object): { scopes: { references: Reference[] }[] };
}

export interface Reference {
  readonly identifier: Acorn.Identifier;
  /** Null for a global. */
  readonly resolved: { readonly scope: { readonly type: string } } | null;
  readonly from: { readonly variableScope: { readonly type: string } };
  isWrite(): boolean;
}

interface Libraries {
  acorn: typeof Acorn;
  'cjs-module-lexer': typeof Lexer;
  'eslint-scope': EslintScope;
  'get-tsconfig': typeof Tsconfig;
}

export const requireFromHome: NodeJS.Require = createRequire(join(HOME, 'package.json'));

/** Loads at first need, so a container with only the standard bundles never does. */
export function library<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  return requireFromHome(name);
}
