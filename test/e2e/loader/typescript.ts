import { join } from 'node:path';
import { HOME } from '../../support/programs.ts';
import { link } from './compare.ts';

const tsconfig = (compilerOptions, more = {}) => ({
  compilerOptions: { target: 'es2022', module: 'nodenext', types: [], ...compilerOptions },
  ...more,
});
const REFLECT = { 'node_modules/reflect-metadata': link(join(HOME, 'node_modules/reflect-metadata')) };

/** What does not depend on the kind of module. */
const LANGUAGE = {
  'enums and namespaces': {
    'main.ts': `import { Colour, Size, Shop } from './kinds.js';
      enum Local { A = Colour.Green + 1, B, C = 'c'.length } enum Local { D = 9 }
      export const answer = () => [Colour, Size.Large, Local, Shop.name, Shop.Inner.open(), typeof Shop];`,
    'kinds.ts': `export enum Colour { Red, Green = 1 << 2, Text = 'text' } export const enum Size { Small, Large }
      export function Shop() {} export namespace Shop { export let count = 1; export namespace Inner { export const open = () => ++count; } }`,
  },
  'parameter properties, fields and their order': {
    'main.ts': `class Base { kept = 'base'; declared = 'base'; set caught(value: string) { this.kept += ' set'; } }
      abstract class Child extends Base { declare declared: string; bare?: number; caught = 'own'; abstract absent: number; static #n = 1; static n = Child.#n;
        constructor(public given: string, private readonly other = 2) { super(); } }
      class Last extends Child {}
      export const answer = () => [Object.entries(new Last('given')), Child.n, Child.name];`,
  },
  'an import of types alone loads nothing': {
    'main.ts': `import { Shape } from './effect.js'; import type { Other } from './absent.js'; import { type Third } from './effect.js'; import { ran } from './ran.js';
      export const answer = () => ({ ran } satisfies Shape as Other<Third>);`,
    'effect.ts': "import { ran } from './ran.js'; ran.push('effect'); export interface Shape {} export type Third = 1;",
    'ran.ts': 'export const ran: string[] = [];',
  },
  'a file passes on a type together with values': {
    'main.ts': "import * as all from './index.js'; export const answer = () => [all.value, all.Shape];",
    'index.ts': "export { Shape, value } from './shapes.js';",
    'shapes.ts': 'export interface Shape {} export const value = 1;',
  },
  'a file imports a type and exports it again': {
    'main.ts': "import * as all from './index.js'; export const answer = () => [all.value, all.Shape];",
    'index.ts': "import { Shape, value } from './shapes.js'; export { Shape, value };",
    'shapes.ts': 'export interface Shape {} export const value = 1;',
  },
  'classes of one name keep it': {
    'main.ts': `import { Invoice as Other } from './other.js';
      export class Invoice { name = this.constructor.name; static make = () => new Invoice(); }
      export const answer = () => [Invoice.name, Other.name, Invoice.make().name];`,
    'other.ts': 'export class Invoice {}',
  },
  'the kinds of file together': {
    'main.ts': `import old from './old.cjs'; import { plain } from './plain.cjs';
      export const answer = async () => { const { kind, seen } = await import('./new.mjs'); return [old, plain, kind, seen === old]; };`,
    'old.cts': "import path = require('node:path'); export = { kind: typeof require, sep: path.sep };",
    'new.mts': "import old from './old.cjs'; export const kind: string = typeof import.meta.url, seen = old;",
    'plain.cjs': "exports.plain = 'plain';",
  },
  'a computed import finds the source of the file that it names': {
    'main.ts':
      "import * as own from './plugin.js'; export const answer = async () => (await import(['.', 'plugin.js'].join('/'))).state === own.state;",
    'plugin.ts': 'export const state: object = {};',
  },
  'a cycle, and a live binding': {
    'main.ts': "import { a, add, count } from './a.js'; export const answer = () => [a(), add(), count];",
    'a.ts':
      "import { b } from './b.js'; export let count = 0; export const add = () => ++count; export function a() { return b(); }",
    'b.ts': "import { a, count } from './a.js'; const early = typeof a; export const b = () => [early, count];",
  },
  'using, and an assertion in angle brackets': {
    'main.ts': `export const answer = async () => {
      const order = <string[]>[];
      { using a = { [Symbol.dispose]: () => order.push('a') }; await using b = { [Symbol.asyncDispose]: async () => order.push('b') }; order.push('body'); }
      return order;
    };`,
  },
};

const LEGACY_DECORATORS = {
  'experimental decorators, in their order': {
    'main.ts': `const order: unknown[] = [];
      const note = (label: string) => (target: any, key?: string, more?: any) => void order.push([label, typeof target, key, typeof more === 'object' ? Object.keys(more) : more]);
      const wrap = (base: any) => class Wrapped extends base {};
      @note('outer') @note('inner') class Shop {
        @note('field') field = 1; @note('static') static shared = 1;
        constructor(@note('argument') a?: number) {}
        @note('method') method(@note('parameter') a: number) {} @note('getter') get size() { return 1; }
        static make() { return new Shop(); }
      }
      @wrap class Replaced { static self() { return Replaced.name; } }
      @note('default') export default class {}
      export const answer = () => [order, Shop.name, Shop.make().constructor.name, Replaced.name, Replaced.self()];`,
  },
  'metadata of built-in types': {
    'main.ts': `import 'reflect-metadata'; const mark = (..._: any[]) => {};
      class Row { @mark a: string; @mark b: number; @mark c: boolean; @mark d: Date; @mark e: string[]; @mark f: [1, 2]; @mark g: () => void; @mark h: any; @mark i: bigint; @mark j: symbol;
        @mark k: 'x' | 'y'; @mark l: string | number; @mark m?: string; @mark n = 1; @mark o: Promise<string>; @mark p: Map<string, 1>; @mark q: { a: 1 }; @mark r: readonly string[]; @mark s: \`a\${string}\`; }
      export const answer = () => [...'abcdefghijklmnopqrs'].map((key) => key + ' ' + Reflect.getMetadata('design:type', Row.prototype, key)?.name);`,
  },
  'metadata of a type that may be null': {
    'main.ts': `import 'reflect-metadata'; const mark = (..._: any[]) => {};
      class Row { @mark a: string | null; @mark b: number | undefined; @mark c: Date | null; }
      export const answer = () => [...'abc'].map((key) => Reflect.getMetadata('design:type', Row.prototype, key)?.name);`,
  },
  "metadata of the file's own types": {
    'main.ts': `import 'reflect-metadata'; const mark = (..._: any[]) => {};
      type Id = string; type Role = 'a' | 'b'; interface Shape {} enum Count { One } enum Word { A = 'a' } class Own {}
      class Row<T> { @mark a: Id; @mark b: Role; @mark c: Shape; @mark d: Count; @mark e: Word; @mark f: Own; @mark g: T; @mark h: Row<T>; }
      export const answer = () => [...'abcdefgh'].map((key) => key + ' ' + Reflect.getMetadata('design:type', Row.prototype, key)?.name);`,
  },
  'metadata of types from other files': {
    'main.ts': `import 'reflect-metadata'; import { Count, Id, Own, Role, Shape, Word, Status } from './index.js'; import type { Own as Erased, Word as Typed } from './types.js'; import * as all from './types.js';
      const mark = (..._: any[]) => {};
      class Row { @mark a: Id; @mark b: Role; @mark c: Shape; @mark d: Count; @mark e: Word; @mark f: Own; @mark g: Erased; @mark h: all.Own; @mark i: Typed; @mark j: Status; }
      export const answer = () => [...'abcdefghij'].map((key) => key + ' ' + Reflect.getMetadata('design:type', Row.prototype, key)?.name);`,
    'index.ts': "export * from './types.js';",
    'types.ts': `export type Id = string; export type Role = 'a' | 'b'; export interface Shape {} export enum Count { One } export enum Word { A = 'a' } export class Own {}
      export const Status = { On: 'on' } as const; export type Status = (typeof Status)[keyof typeof Status];`,
  },
  "metadata of constructors and methods, and of a package's class and interface": {
    'main.ts': `import 'reflect-metadata'; import { Client, Options } from 'declared'; const mark = (..._: any[]) => {};
      @mark class Service { constructor(private client: Client, options: Options, count = 1) {} @mark async find(id: number, ...more: string[]) {} @mark size(): number { return 1; } }
      const names = (key: string, member?: string) => [Reflect.getMetadata(key, member ? Service.prototype : Service, member)].flat().map((each) => each?.name);
      export const answer = () => [names('design:paramtypes'), names('design:paramtypes', 'find'), names('design:returntype', 'find'), names('design:returntype', 'size')];`,
    'node_modules/declared/index.js': 'exports.Client = class Client {};',
    'node_modules/declared/index.d.ts': 'export declare class Client {} export interface Options {}',
  },
};

const METADATA = { experimentalDecorators: true, emitDecoratorMetadata: true };

export const TYPESCRIPT = {
  'as ES modules, with standard decorators': {
    files: {
      'package.json': { type: 'module' },
      'tsconfig.json': tsconfig({ rewriteRelativeImportExtensions: true, jsx: 'react-jsx', jsxImportSource: 'markup' }),
    },
    cases: {
      ...LANGUAGE,
      'standard decorators': {
        'main.ts': `const order: unknown[] = [];
          const note = (_value: unknown, { kind, name, addInitializer }: any) => { order.push([kind, name]); addInitializer(() => order.push('ready ' + name)); };
          const double = () => (value: number) => value * 2;
          @note class Shop { @note @double field = 2; @note accessor size = 1; @note method() {} @note static make() { return new Shop(); } }
          export const answer = () => [{ ...Shop.make() }, Shop.name, order];`,
      },
      'an import that names the .ts file': {
        'main.ts':
          "import { a } from './a.ts'; import { a as same } from './a.js'; export const answer = () => a === same;",
        'a.ts': 'export const a = {};',
      },
      JSX: {
        'main.tsx': 'export const answer = () => <b id="a">text{1}</b>;',
        'node_modules/markup/package.json': { exports: { './jsx-runtime': './jsx-runtime.js' } },
        'node_modules/markup/jsx-runtime.js': 'exports.jsx = (...all) => all; exports.jsxs = (...all) => all;',
      },
      'the default of a CommonJS package is its module.exports': {
        'main.ts': "import compiled from 'compiled'; export const answer = () => compiled;",
        'node_modules/compiled/index.js': "exports.__esModule = true; exports.default = 'inner';",
      },
    },
  },

  'as ES modules, with metadata and strict checks': {
    files: { ...REFLECT, 'package.json': { type: 'module' }, 'tsconfig.json': tsconfig({ ...METADATA, strict: true }) },
    cases: LEGACY_DECORATORS,
  },

  'as CommonJS, with settings from a chain of extends': {
    files: {
      ...REFLECT,
      'tsconfig.json': `// With a comment
        { "extends": ["shared-config/tsconfig.json", "./config/paths"], "compilerOptions": { "strict": false, }, }`,
      'config/paths.json': {
        compilerOptions: { paths: { '@app/*': ['../absent/*', '../src/*'], '@db': ['../src/db.ts'] } },
      },
      'node_modules/shared-config/tsconfig.json': tsconfig({
        ...METADATA,
        target: 'es2021',
        module: 'commonjs',
        strict: true,
      }),
      'src/db.ts': 'export const db = {};',
    },
    // tsc leaves the aliases in its output.
    filesForNode: { 'node_modules/@app': link('../src'), 'node_modules/@db.js': link('../src/db.js') },
    cases: {
      ...LANGUAGE,
      ...LEGACY_DECORATORS,
      paths: {
        'main.ts': `import { db } from '../src/db'; import { db as a } from '@app/db'; import { db as b } from '@db';
          export const answer = () => [a === db, b === db, require('@app/' + 'db').db === db];`,
      },
      'the default of a compiled package is its own default, and its names need not be seen': {
        'main.ts': `import compiled from 'compiled'; import plain, { hidden } from 'uncompiled'; import * as all from 'uncompiled';
          export const answer = () => [compiled, plain(), hidden, all.hidden];`,
        'node_modules/compiled/index.js': "exports.__esModule = true; exports.default = 'inner';",
        'node_modules/uncompiled/index.js': "module.exports = Object.assign(() => 'called', { hidden: 1 });",
      },
      'an import takes the condition "require"': {
        'main.ts': "import { kind } from 'dual'; export const answer = () => [kind, require('dual').kind];",
        'node_modules/dual/package.json': { exports: { import: './a.mjs', require: './a.cjs' } },
        'node_modules/dual/a.mjs': "export const kind = 'import';",
        'node_modules/dual/a.cjs': "exports.kind = 'require';",
      },
      'a statement between two imports runs between them': {
        'main.ts': `import { order } from './order'; order.push('statement'); import './late'; export const answer = () => order;`,
        'order.ts': 'export const order: string[] = [];',
        'late.ts': "import { order } from './order'; order.push('late');",
      },
      'classes that name each other in a cycle': {
        'main.ts': `import 'reflect-metadata'; import { User } from './user'; import { Post } from './post';
          export const answer = () => [Reflect.getMetadata('design:type', User.prototype, 'post')?.name, Reflect.getMetadata('design:type', Post.prototype, 'user')?.name];`,
        'user.ts': "import { Post } from './post'; export class User { @((() => {}) as any) post: Post; }",
        'post.ts': "import { User } from './user'; export class Post { @((() => {}) as any) user: User; }",
      },
      'require, module and __dirname': {
        'main.ts': `import data from './data.json'; import { a } from './folder';
          export const answer = () => [__dirname, typeof module.exports.answer, require('./folder').a === a, require('./folder').default, require('./folder').__esModule, data];`,
        'data.json': { a: 1 },
        'folder/index.ts': "export const a = {}; export default 'd';",
      },
    },
  },
};
