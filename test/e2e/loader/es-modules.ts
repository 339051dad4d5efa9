export const ES_MODULES = {
  'a binding is live': {
    'main.mjs': `import { count, add } from './counter.mjs'; import * as all from './counter.mjs'; import { again } from './again.mjs';
      export const answer = () => [count, add(), count, all.count, again, { count }];`,
    'counter.mjs': 'export let count = 0; export function add() { [count] = [count + 1]; count++; }',
    'again.mjs': "export { count as again } from './counter.mjs';",
  },
  'a function is hoisted across a cycle': {
    'main.mjs':
      "import { early } from './b.mjs'; export function hoisted() { return 'up'; } export const answer = () => early;",
    'b.mjs': "import { hoisted } from './main.mjs'; export const early = hoisted();",
  },
  'a const, a class and a default that are read too early in a cycle': {
    'main.mjs': `import { early } from './b.mjs'; export const late = 1; export class Late {} export var loose = 1; export default 2;
      export const answer = () => early;`,
    'b.mjs': `import other, { late, Late, loose } from './main.mjs';
      export const early = [() => late, () => Late, () => loose, () => other, () => typeof late].map((read) => { try { return read(); } catch (error) { return error.name; } });`,
  },
  'export * in a cycle': {
    'main.mjs':
      "import * as a from './a.mjs'; import * as b from './b.mjs'; export const answer = () => [{ ...a }, { ...b }];",
    'a.mjs': "export * from './b.mjs'; export * from './c.mjs'; export const a = 1;",
    'b.mjs': "export * from './a.mjs'; export const b = 2;",
    'c.mjs': 'export const c = 3;',
  },
  'export * leaves out the default and what is ambiguous, and yields to an own name': {
    'main.mjs': `import * as all from './all.mjs';
      export const answer = async (tried) => [{ ...all }, await tried(() => import('./ambiguous.mjs'))];`,
    'all.mjs': "export * from './a.mjs'; export * from './b.mjs'; export const own = 'all';",
    'a.mjs': "export default 1; export const both = 'a', own = 'a'; export { same } from './c.mjs';",
    'b.mjs': "export const both = 'b'; export * from './c.mjs';",
    'c.mjs': "export const same = 'c';",
    'ambiguous.mjs': "import { both } from './all.mjs';",
  },
  'top-level await': {
    'main.mjs': "import { value, items } from './slow.mjs'; export const answer = () => [value, items];",
    'slow.mjs': `export const value = await new Promise((resolve) => setTimeout(resolve, 1, 'late'));
      export const items = []; for await (const item of [Promise.resolve(1), 2]) items.push(item);`,
  },
  'a sibling runs while a module awaits': {
    'main.mjs': `import { order } from './order.mjs'; import './parent.mjs'; import './quick.mjs'; import './other.mjs';
      order.push('main'); export const answer = () => order;`,
    'order.mjs': 'export const order = [];',
    'slow.mjs':
      "import { order } from './order.mjs'; order.push('slow begins'); await new Promise((r) => setTimeout(r, 5)); order.push('slow ends');",
    'parent.mjs': "import { order } from './order.mjs'; import './slow.mjs'; order.push('parent');",
    'other.mjs': "import { order } from './order.mjs'; import './slow.mjs'; order.push('other');",
    'quick.mjs': "import { order } from './order.mjs'; order.push('quick');",
  },
  'modules without await run in one turn': {
    'main.mjs':
      "import { order } from './a.mjs'; import './b.mjs'; order.push('main'); export const answer = () => order;",
    'a.mjs': "export const order = ['a']; Promise.resolve().then(() => order.push('microtask'));",
    'b.mjs': "import { order } from './a.mjs'; order.push('b');",
  },
  'top-level await in a cycle': {
    'main.mjs':
      "import { order } from './order.mjs'; import './a.mjs'; import './c.mjs'; export const answer = () => order;",
    'order.mjs': 'export const order = [];',
    'a.mjs':
      "import { order } from './order.mjs'; import './b.mjs'; order.push('a'); await 0; await 0; order.push('a ends');",
    'b.mjs': "import { order } from './order.mjs'; import './a.mjs'; order.push('b'); await 0; order.push('b ends');",
    'c.mjs': "import { order } from './order.mjs'; import './b.mjs'; order.push('c');",
  },
  'two imports at once share a module that awaits': {
    'main.mjs': `export const answer = async () => {
      const [a, b] = await Promise.all([import('./slow.mjs'), import('./user.mjs')]);
      return [a.value === b.value, b.seen];
    };`,
    'slow.mjs': 'export const value = await new Promise((resolve) => setTimeout(resolve, 5, { ready: true }));',
    'user.mjs': "import { value } from './slow.mjs'; export { value }; export const seen = value.ready;",
  },
  'a module imports what imports it, without waiting': {
    'main.mjs':
      "const later = import('./b.mjs'); await 0; export const own = 'own'; export const answer = async () => (await later).seen;",
    'b.mjs': "import { own } from './main.mjs'; export const seen = own;",
  },
  'a name that is not exported fails before any code runs': {
    'main.mjs': `import { ran } from './ran.mjs';
      export const answer = async (tried) => [await tried(() => import('./a.mjs')), await tried(() => import('./b.mjs')), await tried(() => import('./c.mjs')), await tried(() => import('./d.mjs')), ran];`,
    'ran.mjs': 'export const ran = [];',
    'effect.mjs': "import { ran } from './ran.mjs'; ran.push('effect');",
    'a.mjs': "import './effect.mjs'; import { absent } from './ran.mjs';",
    'b.mjs': "import absent from './ran.mjs';",
    'c.mjs': "export { absent } from './ran.mjs';",
    'd.mjs': "import './effect.mjs'; import './absent.mjs';",
  },
  'the names of default exports': {
    'main.mjs': `import a from './a.mjs'; import b from './b.mjs'; import c from './c.mjs'; import d from './d.mjs'; import e from './e.mjs'; import f from './f.mjs'; import g from './g.mjs';
      export const answer = () => [...[a, b, c, d, e, f, g].map((each) => each.name), g.seen];`,
    'a.mjs': 'export default function () {}',
    'b.mjs': 'export default class {}',
    'c.mjs': 'export default () => {};',
    'd.mjs': 'export default async function* named() {}',
    'e.mjs': 'export default (function () {});',
    'f.mjs': "export default class { static name = 'chosen'; }",
    'g.mjs': 'export default class { static seen = this.name; }',
  },
  'a default expression is a copy, and a default declaration is live': {
    'main.mjs': `import copy, { change } from './a.mjs'; import live, { replace } from './b.mjs';
      export const answer = () => [change(), copy, replace(), live];`,
    'a.mjs': 'let value = 1; export default value; export const change = () => ++value;',
    'b.mjs': 'export default function value() {} export const replace = () => (value = 2);',
  },
  'this, at the top and in a call of an imported function': {
    'main.mjs': `import { self } from './a.mjs'; import * as all from './a.mjs'; const top = this;
      export const answer = () => [top, self(), self\`\`, self?.(), (self)(), all.self() === all];`,
    'a.mjs': 'export function self() { return this; }',
  },
  'a namespace is sorted, sealed and the same each time': {
    'main.mjs': `import * as all from './a.mjs'; import { inner } from './b.mjs'; import { inspect, types } from 'node:util';
      export const answer = async (tried) => [
        Reflect.ownKeys(all).map(String), Object.getPrototypeOf(all), Object.isExtensible(all), Object.prototype.toString.call(all),
        all === inner, all === (await import('./a.mjs')), '__esModule' in all, all.absent,
        tried(() => { all.b = 1; }), tried(() => { all.more = 1; }), tried(() => delete all.b),
      ];`,
    'a.mjs': 'export let b = 2, a = 1, B = 3; export default 0;',
    'b.mjs': "export * as inner from './a.mjs';",
  },
  'a namespace looks like one to util and to reflection': {
    'main.mjs': `import * as all from './a.mjs'; import { inspect, types } from 'node:util';
      export const answer = () => [types.isModuleNamespaceObject(all), types.isModuleNamespaceObject({ ...all }), /Module.*{ a: 1 }$/.test(inspect(all)), Object.getOwnPropertyDescriptor(all, 'a').value];`,
    'a.mjs': 'export const a = 1;',
  },
  'an import cannot be assigned, and the code is strict': {
    'main.mjs': `export const answer = async (tried) => [await tried(() => import('./assign.mjs')), tried(() => { undeclared = 1; }), tried(() => { Object.freeze({ a: 1 }).a = 2; })];`,
    'assign.mjs': "import { value } from './a.mjs'; value = 2;",
    'a.mjs': 'export let value = 1;',
  },
  'a local name hides an import': {
    'main.mjs': `import { a, b as name } from './a.mjs';
      function parameter(a, b = a) { return b; }
      function hoisting() { const before = typeof a; var a = 1; return before; }
      function caught() { try { throw 'caught'; } catch (a) { return a; } }
      function labelled() { a: for (const name of ['loop']) { if (!name) break a; return name; } }
      function outer(b = a) { var a = 'inner'; return b; }
      class Fields { a = a; [name] = 1; static name() { return name; } }
      const { a: picked = a, [name]: computed } = { b: 'computed' };
      export const answer = () => [parameter('own'), hoisting(), caught(), labelled(), outer(), new Fields(), Fields.name(), picked, computed, { a, name }, (class a { static own = typeof a; }).own, (function a() { return typeof a; })()];`,
    'a.mjs': "export const a = 'a', b = 'b';",
  },
  'eval sees imports': {
    'main.mjs': "import { a } from './a.mjs'; export const answer = (tried) => tried(() => eval('a'));",
    'a.mjs': "export const a = 'a';",
  },
  'every form of import and export': {
    'main.mjs': `#!/usr/bin/env node
      const early = first
      import first, * as all from './a.mjs'
      import { 'with space' as spaced, default as second } from './a.mjs'
      import {} from './a.mjs'
      ;[1].map(String)
      const call = []
      all.push(call)
      export const answer = () => [early, { ...all }, spaced, second, call]`,
    'a.mjs': `const value = 'v'; export { value as 'with space', value as default, value as class, value as __proto__ };
      export const { x, y: [z = 3], ...rest } = { x: 1, y: [], w: 4 }; export function push(list) { list.push(1) } export {};`,
  },
  'a module may declare the names that CommonJS is given': {
    'main.mjs': `import { createRequire } from 'node:module'; import process from 'node:process'; import { setTimeout } from 'node:timers/promises';
      const require = createRequire(import.meta.url), __dirname = 'd', __filename = 'f', module = 'm', exports = 'e'; let console = 'c'; class Buffer {} function global() {}
      export const answer = async () => [require('./a.cjs'), __dirname, __filename, module, exports, console, typeof process.pid, await setTimeout(1, 't'), Buffer.name, global.name];`,
    'a.cjs': "module.exports = 'a';",
  },
  "a package's ES module has no require, and its imports need their extensions": {
    'main.mjs': `import { kinds } from 'exact';
      export const answer = async (tried) => [kinds, await tried(() => import('exact/short.js')), await tried(() => import('exact/folder.js'))];`,
    'node_modules/exact/package.json': { type: 'module', main: 'index.js' },
    'node_modules/exact/index.js':
      'export const kinds = [typeof require, typeof module, typeof exports, typeof __dirname, typeof __filename, typeof arguments];',
    'node_modules/exact/short.js': "import './index';",
    'node_modules/exact/folder.js': "import './lib';",
    'node_modules/exact/lib/index.js': '',
  },
  'a module that threw throws the same error again, and does not run again': {
    'main.mjs': `import { runs } from './runs.mjs';
      export const answer = async () => {
        const errors = [];
        for (const file of ['./bad.mjs', './bad.mjs', './user.mjs', './late.mjs', './late.mjs']) errors.push(await import(file).catch((error) => error));
        return [errors.map((error) => errors.indexOf(error)), runs];
      };`,
    'runs.mjs': 'export const runs = [];',
    'bad.mjs': "import { runs } from './runs.mjs'; runs.push('bad'); throw new RangeError();",
    'late.mjs': "import { runs } from './runs.mjs'; runs.push('late'); await 0; throw new RangeError();",
    'user.mjs': "import { runs } from './runs.mjs'; import './bad.mjs'; runs.push('user');",
  },
  'import() runs later, rejects rather than throws, and takes a URL or a path': {
    'main.mjs': `import { order } from './order.mjs';
      export const answer = async (tried) => {
        const loading = import('./' + 'a.mjs'); order.push('after the call');
        const a = await loading;
        const others = [new URL('a.mjs', import.meta.url), import.meta.dirname + '/a.mjs', './x/../a.mjs', './%61.mjs'];
        const failing = import(Symbol());
        return [order, await Promise.all(others.map(async (each) => (await import(each)) === a)), await tried(() => failing)];
      };`,
    'order.mjs': 'export const order = [];',
    'a.mjs': "import { order } from './order.mjs'; order.push('a');",
  },
  'import() from a function that was made of text': {
    'main.cjs': `exports.answer = async (tried) => {
      const own = await import('./a.mjs');
      return [await tried(async () => (await new Function('file', 'return import(file)')(__dirname + '/a.mjs')) === own), await tried(async () => (await eval("import('./a.mjs')")) === own)];
    };`,
    'a.mjs': 'export const a = 1;',
  },
  'a module that exports then': {
    'main.mjs':
      "import * as all from './a.mjs'; export const answer = async () => [typeof all.then, await import('./a.mjs')];",
    'a.mjs': "export const then = (resolve) => resolve('unwrapped');",
  },
  'a query or a fragment makes another module': {
    'main.mjs': `export const answer = async () => {
      const all = await Promise.all(['', '?v=1', '?v=1', '?v=2', '#part'].map((end) => import('./a.mjs' + end)));
      return [all.map((each) => all.indexOf(each)), all.map((each) => each.where), (await import('./b.cjs?v=1')).default === (await import('./b.cjs?v=2')).default];
    };`,
    'a.mjs': 'export const where = [import.meta.url, import.meta.filename];',
    'b.cjs': 'module.exports = {};',
  },
  'data: URLs': {
    'main.mjs': `import plain from 'data:text/javascript,export default 1';
      const load = (text) => import('data:text/javascript;base64,' + btoa(text));
      export const answer = async (tried) => [
        plain, (await load("export { sep } from 'node:path'")).sep, (await load('export default import.meta.url')).default,
        (await load('export { a } from "' + import.meta.resolve('./a.mjs') + '"')).a === (await import('./a.mjs')).a,
        (await import('data:application/json,{"a":1}', { with: { type: 'json' } })).default,
        await tried(() => import('data:text/plain,a')), await tried(() => import('other:thing')),
      ];`,
    'a.mjs': 'export const a = {};',
  },
  'import.meta': {
    'main.mjs': `import { meta } from './odd name é%23/a.mjs';
      export const answer = (tried) => [
        import.meta.url, import.meta.dirname, import.meta.filename, meta.url, meta.filename, import.meta === import.meta, Object.getPrototypeOf(meta), meta.own, import.meta.own,
        ...['./absent.mjs', './', 'fs', 'node:fs', 'resolved', 'resolved/absent.js', 'absent', 'https://example.com/a.js'].map((name) => tried(() => import.meta.resolve(name))),
      ];`,
    'odd name é#/a.mjs': 'import.meta.own = 1; export const meta = import.meta;',
    'node_modules/resolved/index.js': '',
  },
  'JSON, with its attribute': {
    'main.mjs': `import data from './a.json' with { type: 'json' }; import * as all from './a.json' with { type: 'json' }; import { createRequire } from 'node:module';
      export { default as again } from './a.json' with { type: 'json' };
      export const answer = async (tried) => [
        data, Object.keys(all), data === createRequire(import.meta.url)('./a.json'), (await import('./a.json', { with: { type: 'json' } })) === all,
        await tried(() => import('./bad.json', { with: { type: 'json' } })),
      ];`,
    'a.json': '\uFEFF{ "a": 1, "__proto__": 2 }',
    'bad.json': '{ a: 1 }',
  },
  "a package's import with a missing or wrong attribute, or of an unknown kind of file": {
    'main.mjs': "export { answer } from 'attributes';",
    'node_modules/attributes/package.json': { type: 'module', main: 'index.js' },
    'node_modules/attributes/index.js': `export const answer = (tried) => Promise.all([
      () => import('./a.json'), () => import('./b.js', { with: { type: 'json' } }), () => import('./c.json', { with: { type: 'css' } }), () => import('./a.txt'),
    ].map(tried));`,
    'node_modules/attributes/a.json': '1',
    'node_modules/attributes/b.js': '',
    'node_modules/attributes/c.json': '1',
    'node_modules/attributes/a.txt': '',
  },
  'a syntax error is thrown when the file is asked for': {
    'main.mjs': `import { createRequire } from 'node:module';
      export const answer = async (tried) => [await tried(() => import('faulty/a.mjs')), await tried(() => import('faulty/twice.mjs')), await tried(() => import('faulty/return.mjs')), tried(() => createRequire(import.meta.url)('faulty/a.cjs'))];`,
    'node_modules/faulty/a.mjs': 'export const = 1;',
    'node_modules/faulty/twice.mjs': "import { sep } from 'node:path'; const sep = 1;",
    'node_modules/faulty/return.mjs': 'return;',
    'node_modules/faulty/a.cjs': 'export const a = 1;',
  },
  'classes and functions keep their names and their text': {
    'main.mjs': `import { Invoice as A, helper } from './a.mjs'; import { Invoice as B } from './b.cjs';
      export class NotFound extends Error { name = this.constructor.name; static make() { return new NotFound(); } }
      export const arrow = (a /* first */, b = 0x10) => { return a+b };
      export const answer = () => [A.name, B.name, helper.name, NotFound.make().name, arrow.name, String(arrow), String(B), Object.getOwnPropertyNames(NotFound)];`,
    'a.mjs': 'export class Invoice {} function inner() {} export { inner as helper };',
    'b.cjs': 'class Invoice { /* kept */ total = 1_000 } exports.Invoice = Invoice;',
  },
  'the text of a function that uses an import can run elsewhere': {
    'main.mjs': `import { sep } from 'node:path'; const read = () => sep;
      export const answer = (tried) => tried(() => new Function('sep', 'return (' + read + ')()')('given'));`,
  },
  'an import in every place that an expression can stand': {
    'main.mjs': `import { Base, all, tag, value, value as async, value as of, value as __proto__ } from './a.mjs'
      class Child extends Base { static { this.own = value } }
      let target, index = 0
      value
      ;({ target = value } = {})
      for (const each of [of]) index += each
      export const answer = () => [new Base, new all.Base().kind, new (all.Base), new all['Base'], Child.own, tag\`a\${value}\`, target, index, async, Object.keys({ __proto__ }), { [value]: value }, all?.Base.name, value ** 2, typeof value, typeof all.Base]`,
    'a.mjs': "export class Base { kind = 'base' } export const all = { Base }, value = 2, tag = (...parts) => parts;",
  },
  'an error names an import as it was written, at its own column': {
    'main.mjs': `import { value, self } from './a.mjs';
      const caught = (action) => { try { action(); } catch (error) { return error; } };
      export const answer = () => [caught(() => value()).message, caught(() => new value()).message, /:\\d+:\\d+/.exec([value, self, new Error()][2].stack)[0]];`,
    'a.mjs': 'export const value = 1, self = 2;',
  },
  'eval sees an import change': {
    'main.mjs': "import { count, add } from './a.mjs'; export const answer = () => [add(), eval('count')];",
    'a.mjs': 'export let count = 0; export const add = () => ++count;',
  },
  'await in the corners of the top level': {
    'main.mjs':
      "import * as a from './a.mjs'; import b from './b.mjs'; import c from './c.mjs'; export const answer = () => [new a.Keyed(), b, c];",
    'a.mjs': "export class Keyed { [await 'key'] = 1; }",
    'b.mjs': 'export default await Promise.resolve(2) // no semicolon',
    'c.mjs': "export default { [await 'method']() {} };",
  },
  'import() that is hidden from compilers, or hard to see': {
    'main.cjs': `exports.answer = (tried) => Promise.all(['starred', 'arrow', 'joined', 'indirect', 'variable'].map((name) => tried(async () => (await require('./' + name + '.js')(__dirname + '/a.mjs')) === (await import('./a.mjs')))));`,
    'a.mjs': '',
    'starred.js': 'module.exports = (file) => ({\n  *each() { yield import(file); },\n}).each().next().value;',
    'arrow.js': "module.exports = eval('(file) => import(file)');",
    'joined.js': `module.exports = (file) => eval('import("' + file + '")');`,
    'indirect.js': 'module.exports = (file) => (0, eval)(`import(${JSON.stringify(file)})`);',
    'variable.js': "const code = 'return import(file)'; module.exports = new Function('file', code);",
  },
  'import.meta has the members that Node gives it': {
    'main.mjs': 'export const answer = () => [Object.keys(import.meta).sort(), import.meta.main];',
  },
};
