export const COMMONJS = {
  'what a file is given': {
    'main.cjs': `const given = [this === exports, exports === module.exports, arguments.length, __filename, __dirname, module.id, module.filename, module.path, module.loaded];
      exports.answer = () => [given, module.loaded, module.paths.slice(0, 2), module.require('./a.js'), module instanceof require('node:module'), module.constructor === require('module').Module];`,
    'a.js': '#!/usr/bin/env node\nmodule.exports = 1; return; module.exports = 2; // no line end',
  },
  'the code is sloppy unless it says otherwise': {
    'main.cjs': "exports.answer = () => [require('./sloppy.js'), require('./strict.js')];",
    'sloppy.js':
      'var package = 010; with ({ a: 1 }) module.exports = [a, package, (function () { return this.Array === Array; })()];',
    'strict.js': "\uFEFF'use strict'; module.exports = [(function () { return this; })()];",
  },
  'a file may declare the names of globals': {
    'main.cjs': `const process = require('node:process'), { setTimeout } = require('node:timers/promises'); let console = 1; class Buffer {} const global = 2, globalThis = 3, fetch = 4; function setInterval() {} var setImmediate;
      exports.answer = async () => [typeof process.pid, await setTimeout(1, 't'), console, Buffer.name, global, globalThis, fetch, setInterval.length, setImmediate];`,
  },
  'extensions, folders and main': {
    'main.cjs': `exports.answer = (tried) => ['./a', './a/', './b', './c', './d', './e', './f', './g.txt', './h', './a/.', './a/../a.js'].map((name) => tried(() => require(name)));`,
    'a.js': "module.exports = 'a.js';",
    'a.json': '"a.json"',
    'a/index.js': "module.exports = 'a/index.js';",
    'b.json': '"b.json"',
    'c/package.json': { main: 'lib' },
    'c/lib/index.json': '"c/lib/index.json"',
    'd/package.json': { main: 'absent.js' },
    'e/package.json': { main: './start', module: './other.js', browser: './other.js' },
    'e/start.js': "module.exports = 'e/start.js';",
    'e/other.js': "module.exports = 'e/other.js';",
    f: "module.exports = 'f';",
    'g.txt': "module.exports = 'g.txt';",
    'h.js/index.js': '',
  },
  'a cycle sees the exports so far': {
    'main.cjs': "exports.answer = () => require('./a.js');",
    'a.js': "exports.early = 1; const seen = require('./b.js'); module.exports = { seen };",
    'b.js': "module.exports = { ...require('./a.js') };",
  },
  'a file is one module however it is reached': {
    'main.cjs': `const db = require('./db.js');
      exports.answer = async () => [
        require(['.', 'db'].join('/')), require(__dirname + '/db.js'), require('./routes/a.js'), (await import('./routes/b.mjs')).default,
        require('node:module').createRequire(__dirname + '/routes/')('../db'), require('plugin-loader').load(__dirname + '/db.js'), (await require('plugin-loader').import(__dirname + '/db.js')).default,
        module.constructor._load('./db.js', module), module.constructor.prototype.require.call(module, './db.js'),
      ].map((each) => each === db);`,
    'db.js': 'module.exports = {};',
    'routes/a.js': "module.exports = require('../db');",
    'routes/b.mjs': "export { default } from '../db.js';",
    'node_modules/plugin-loader/index.js':
      'exports.load = (file) => require(file); exports.import = (file) => import(file);',
  },
  'a missing optional package throws when it is asked for': {
    'main.cjs': `exports.answer = async (tried) => [require('optional').found, tried(require('optional').use), await tried(require('optional').import), tried(() => require('absent-package')), await tried(() => import('absent-package'))];`,
    'node_modules/optional/package.json': {
      peerDependencies: { 'absent-driver': '*' },
      optionalDependencies: { 'absent-extra': '*' },
    },
    'node_modules/optional/index.js': `try { require('absent-extra'); } catch (error) { exports.found = [error.code, error.message.split('\\n')[0], error.requireStack[0]]; }
      exports.use = () => require('absent-driver'); exports.import = () => import('absent-driver');`,
  },
  'the message of a missing module begins as libraries expect': {
    'main.cjs': `exports.answer = async () => {
      const first = (error) => error.message.split(/\\n| imported from/)[0];
      const messages = ['absent-package', './absent'].map((name) => { try { require(name); } catch (error) { return first(error); } });
      return [messages, await import('absent-package').catch(first), await import('./absent.mjs').catch((error) => [first(error), error.url])];
    };`,
  },
  'wrong arguments': {
    'main.cjs': `exports.answer = (tried) => [() => require(''), () => require(1), () => require('node:absent'), () => require.resolve(), () => require('node:module').createRequire('relative.js'), () => require('file://' + __filename)].map(tried);`,
  },
  'require.resolve': {
    'main.cjs': `exports.answer = (tried) => [
      ...['./a', 'fs', 'node:fs', 'fs/promises', 'located', 'located/package.json', './absent', 'test', 'node:test'].map((name) => tried(() => require.resolve(name))),
      ...['./b', './a', 'located', 'inner'].map((name) => tried(() => require.resolve(name, { paths: [__dirname + '/sub', __dirname + '/../node_modules/located'] }))),
      require.resolve.paths('fs'), require.resolve.paths('./a'), require.resolve.paths('located').slice(0, 2),
    ];`,
    'a.js': 'throw new Error();',
    'sub/b.js': '',
    'node_modules/located/package.json': { dependencies: { inner: '*' } },
    'node_modules/located/index.js': '',
    'node_modules/located/node_modules/inner/package.json': {},
    'node_modules/located/node_modules/inner/index.js': '',
  },
  'require.cache can be read, emptied and filled': {
    'main.cjs': `exports.answer = () => {
      const file = require.resolve('./a.js'), before = file in require.cache, first = require('./a.js');
      const listed = [before, require.cache[file].exports === first, Object.keys(require.cache).filter((each) => each.startsWith(__dirname + '/')), require.cache === require('module')._cache];
      delete require.cache[file];
      const second = require('./a.js');
      require.cache[file] = { id: file, filename: file, loaded: true, exports: 'stand-in' };
      return [listed, first === second, require('./a.js')];
    };`,
    'a.js': 'module.exports = {};',
  },
  'a file that threw is forgotten, and runs again': {
    'main.cjs': `exports.runs = 0;
      exports.answer = (tried) => [tried(() => require('./a.js')), require.resolve('./a.js') in require.cache, module.children.length, require('./a.js')];`,
    'a.js': "if (++require('./main.cjs').runs === 1) throw new RangeError(); module.exports = 'second';",
  },
  'a file that the program writes can be loaded, and loaded anew': {
    'main.cjs': `const fs = require('node:fs');
      exports.answer = async (tried) => {
        const folder = fs.mkdtempSync(require('node:os').tmpdir() + '/cruet-'), file = folder + '/a.js';
        const seen = [tried(() => require(file))];
        for (const value of [1, 2]) {
          fs.writeFileSync(file, 'module.exports = ' + value);
          fs.writeFileSync(folder + '/b.mjs', 'export default ' + value);
          seen.push(require(file), (await import(folder + '/b.mjs?' + value)).default);
          delete require.cache[require.resolve(file)];
        }
        fs.rmSync(folder, { recursive: true });
        return seen;
      };`,
  },
  'parent, children and main': {
    'main.cjs': `exports.answer = () => [require('./a.js'), require('./b.js'), module.children.map((child) => child.id), require.main === module, typeof require.main.filename, require.main === process.mainModule];`,
    'a.js': "module.exports = [module.parent.filename, require('./b.js'), module.children.length];",
    'b.js': 'module.exports = [module.parent.filename, require.main === module];',
  },
  JSON: {
    'main.cjs': `exports.answer = (tried) => [require('./a.json'), require('./a.json') === require('./a'), tried(() => require('./bad.json')), require('../package.json').version];`,
    'a.json': '\uFEFF{ "__proto__": 1 }',
    'bad.json': '{ "a": 1, }',
  },
  'a module that is made by hand': {
    'main.cjs': `const Module = require('node:module');
      exports.answer = () => {
        const made = new Module(__dirname + '/made.js', module);
        made.filename = made.id; made.paths = Module._nodeModulePaths(__dirname);
        made._compile("module.exports = [__filename, require('./a.js')]", made.filename);
        const loaded = new Module(__dirname + '/a.js'); loaded.load(loaded.id);
        return [made.exports[0], made.exports[1] === require('./a.js'), loaded.loaded, loaded.exports, Module._resolveFilename('./a', module), Module.isBuiltin('fs'), Module.builtinModules.includes('fs'), Module.wrap('')];
      };`,
    'a.js': 'exports.a = 1;',
  },
  'a hook in require.extensions': {
    'main.cjs': `exports.answer = () => {
      const { '.js': js } = require.extensions;
      require.extensions['.words'] = (module, file) => { module.exports = require('fs').readFileSync(file, 'utf8').split(' '); };
      require.extensions['.js'] = (module, file) => {
        const compile = module._compile;
        module._compile = (code, ...rest) => compile.call(module, code.replace('before', 'after'), ...rest);
        js(module, file);
      };
      try { return [require('./a'), require('./b.js')]; } finally { delete require.extensions['.words']; require.extensions['.js'] = js; }
    };`,
    'a.words': 'oil salt',
    'b.js': "module.exports = 'before';",
  },
  'a patch of require, _load or _resolveFilename sees what is loaded': {
    'main.cjs': `const Module = require('node:module');
      exports.answer = () => {
        const seen = [], { _load, _resolveFilename } = Module, original = Module.prototype.require;
        Module.prototype.require = function (name) { seen.push('require ' + name); return original.call(this, name); };
        Module._load = function (name, parent) { seen.push('load ' + name + ' ' + parent.filename); return name === 'virtual' ? 'made up' : _load.apply(this, arguments); };
        Module._resolveFilename = function (name, ...rest) { return _resolveFilename.call(this, name === '@alias' ? './b.js' : name, ...rest); };
        try { return [require('./a.js'), seen]; } finally { Object.assign(Module, { _load, _resolveFilename }); Module.prototype.require = original; }
      };`,
    'a.js': "module.exports = [require('virtual'), require('@alias'), require('path').sep];",
    'b.js': "module.exports = 'b';",
  },
  'a folder that is added to module.paths is searched': {
    'main.cjs': "module.paths.push(__dirname + '/lib'); exports.answer = () => require('on-the-path');",
    'lib/on-the-path.js': "module.exports = 'found';",
  },
  'a stack trace tells a library who called it': {
    'main.cjs': `exports.answer = async () => [require('caller')(), (await import('./a.mjs')).default];`,
    'a.mjs': "import caller from 'caller';\nexport default [\n  caller()];",
    'node_modules/caller/index.js': `module.exports = () => {
      const before = Error.prepareStackTrace;
      Error.prepareStackTrace = (_, sites) => sites;
      const site = new Error().stack[1];
      Error.prepareStackTrace = before;
      return [site.getFileName().replace(/\\/.*\\/cases/, ''), site.getLineNumber()];
    };`,
  },
  'the search path is widened in the ways that packages do it': {
    'main.cjs': `const Module = require('node:module');
      exports.answer = (tried) => {
        const { _nodeModulePaths } = Module, { NODE_PATH = '' } = process.env;
        Module._nodeModulePaths = (from) => [__dirname + '/patched', ..._nodeModulePaths(from)];
        const patched = tried(() => require('./a.js'));
        Module._nodeModulePaths = _nodeModulePaths;
        process.env.NODE_PATH = __dirname + '/listed';
        Module._initPaths();
        const listed = tried(() => require('from-node-path'));
        process.env.NODE_PATH = NODE_PATH;
        Module._initPaths();
        return [patched, listed];
      };`,
    'a.js': "module.exports = require('from-patch');",
    'patched/from-patch.js': "module.exports = 'patched';",
    'listed/from-node-path.js': "module.exports = 'listed';",
  },
  "Module's other members": {
    'main.cjs': `const Module = require('node:module');
      exports.answer = (tried) => [
        tried(() => Module._findPath('./a', [__dirname])), tried(() => Module._resolveLookupPaths('./a', module)), tried(() => Module._resolveFilename('./a', { id: __filename, filename: __filename, paths: [] })),
        module.isPreloading, Object.keys(module), Object.keys(require), Module.name, Object.keys(require.extensions), require.main.require(__dirname + '/a.js') === require('./a.js'),
      ];`,
    'a.js': '',
  },
  'the whole cache is swapped, to load a fresh copy': {
    'main.cjs': `const Module = require('node:module');
      exports.answer = () => {
        const [first, { _cache }] = [require('./a.js'), Module];
        Module._cache = Object.create(null);
        try { return require('./a.js') === first; } finally { Module._cache = _cache; }
      };`,
    'a.js': '',
  },
  'a patch of the wrapper adds code to a file': {
    'main.cjs': `const Module = require('node:module');
      exports.answer = () => {
        const [, end] = Module.wrapper;
        Module.wrapper[1] = '\\n;exports.peek = () => hidden;' + end;
        try { return require('./a.js').peek?.(); } finally { Module.wrapper[1] = end; }
      };`,
    'a.js': "const hidden = 'seen';",
  },
  'a library skips its own frames by its file name, as loaders of addons do': {
    'main.cjs': "exports.answer = () => require('own-frames')();",
    'node_modules/own-frames/index.js': `const own = () => {
        const before = Error.prepareStackTrace;
        Error.prepareStackTrace = (_, sites) => sites.slice(0, 3).map((site) => site.getFileName() === __filename);
        try { return new Error().stack; } finally { Error.prepareStackTrace = before; }
      };
      module.exports = () => own();`,
  },
  "a library finds the application's packages from the working folder": {
    'main.cjs': "exports.answer = () => require('from-cwd');",
    'node_modules/from-cwd/index.js': `const { createRequire } = require('module'), cwd = process.cwd();
      module.exports = [createRequire(cwd + '/package.json')('wanted'), require(require.resolve('wanted', { paths: [cwd] }))];`,
    'node_modules/wanted/index.js': "module.exports = 'wanted';",
  },
  'a library takes the program for the main thread': {
    'main.cjs': "exports.answer = async () => [require('threading'), (await import('threading/index.mjs')).default];",
    'node_modules/threading/index.js':
      "const { isMainThread, parentPort, workerData } = require('worker_threads'); module.exports = [isMainThread, parentPort, workerData];",
    'node_modules/threading/index.mjs': "export { isMainThread as default } from 'node:worker_threads';",
  },
  'the folder holds what was put there, as plain files and folders': {
    'main.cjs': `const fs = require('node:fs');
      const list = (folder) => fs.readdirSync(folder, { withFileTypes: true }).map((entry) => [entry.name, entry.isFile(), entry.isDirectory()]);
      exports.answer = () => [list(__dirname), list(__dirname + '/routes'), fs.realpathSync(__filename), require('listed'), list(require('listed'))];`,
    '.hidden': '',
    'uploads/': '',
    'routes/a.ts': '',
    'routes/b.js': '',
    'node_modules/listed/index.js': 'module.exports = __dirname;',
  },
  'a file that the program writes beside itself can be loaded': {
    'main.cjs': `const fs = require('node:fs');
      exports.answer = async () => {
        fs.writeFileSync(__dirname + '/made.js', 'module.exports = require("./a.js")');
        fs.writeFileSync(__dirname + '/made.mjs', 'export { default } from "./a.js"');
        return [require('./made.js') === require('./a.js'), (await import('./made.mjs')).default === require('./a.js')];
      };`,
    'a.js': '',
  },
  "a child and a thread find the program's files and packages": {
    'main.cjs': `const { once } = require('node:events');
      exports.answer = async () => [await once(require('node:child_process').fork(__dirname + '/child.js'), 'message'), await once(new (require('node:worker_threads').Worker)(__dirname + '/thread.mjs'), 'message')];`,
    'child.js': "process.send([require('for-children'), require.main === module]);",
    'thread.mjs':
      "import word from 'for-children'; import { parentPort } from 'node:worker_threads'; parentPort.postMessage(word);",
    'node_modules/for-children/index.js': "module.exports = 'found';",
  },
};

export const INTEROP = {
  'the names that an ES module sees in CommonJS': {
    'main.mjs': `const files = ['assigned', 'literal', 'defined', 'passed-on', 'starred', 'hidden', 'unreached', 'nothing'];
      export const answer = () => Promise.all(files.map(async (name) => ({ ...(await import('./' + name + '.cjs')) })));`,
    'assigned.cjs': "exports.a = 1; module.exports.b = 2; exports['c d'] = 3;",
    'literal.cjs': 'const a = 1, b = 2; module.exports = { a, renamed: b };',
    'defined.cjs':
      "Object.defineProperty(exports, '__esModule', { value: true }); Object.defineProperty(exports, 'a', { enumerable: true, value: 1 }); exports.default = 'inner';",
    'passed-on.cjs': "module.exports = require('./assigned.cjs');",
    'starred.cjs':
      "const __exportStar = (from, to) => Object.assign(to, from);\n__exportStar(require('./assigned.cjs'), exports);",
    'hidden.cjs': 'Object.assign(exports, { a: 1 });',
    'unreached.cjs': 'if (false) exports.a = 1;',
    'nothing.cjs': 'module.exports = null;',
  },
  'the default is module.exports, and the names are copied once': {
    'main.mjs': `import whole, { count, add } from './a.cjs'; import compiled from './compiled.cjs';
      export const answer = () => [add(), count, whole.count, compiled];`,
    'a.cjs': 'exports.count = 0; exports.add = () => ++exports.count;',
    'compiled.cjs': "exports.__esModule = true; exports.default = 'inner';",
  },
  'a .js file of a package of modules gets module.exports as the default too': {
    'package.json': { type: 'module' },
    'main.js': "import compiled from './compiled.cjs'; export const answer = () => compiled;",
    'compiled.cjs': "exports.__esModule = true; exports.default = 'inner';",
  },
  "a package's import of a name that CommonJS does not show": {
    'main.mjs': "export const answer = (tried) => tried(() => import('unseen/user.mjs'));",
    'node_modules/unseen/user.mjs': "import { a } from './index.js';",
    'node_modules/unseen/index.js': 'Object.assign(exports, { a: 1 });',
  },
  'CommonJS runs in its turn among the imports': {
    'main.mjs':
      "import './a.mjs'; import './b.cjs'; import './c.mjs'; import order from './order.cjs'; export const answer = () => order;",
    'order.cjs': 'module.exports = [];',
    'a.mjs': "import order from './order.cjs'; order.push('a');",
    'b.cjs': "require('./order.cjs').push('b');",
    'c.mjs': "import order from './order.cjs'; order.push('c');",
  },
  'require() of an ES module': {
    'main.cjs': `exports.answer = async () => {
      const named = require('./named.mjs'), both = require('./both.mjs');
      both.add();
      return [{ ...named }, named === (await import('./named.mjs')), { ...both }, both === require('./both.mjs'), (await import('./both.mjs')).count, require('./chosen.mjs'), process.features.require_module];
    };`,
    'named.mjs': 'export const a = 1;',
    'both.mjs': "export default 'd'; export let count = 0; export const add = () => count++;",
    'chosen.mjs': "const value = 'chosen'; export { value as 'module.exports' };",
  },
  'require() of an ES module that awaits is refused, and import() still works': {
    'main.cjs': `exports.answer = async (tried) => [tried(() => require('awaits/index.mjs')), tried(() => require('awaits/user.mjs')), (await import('awaits/user.mjs')).a];`,
    'node_modules/awaits/index.mjs': 'export const a = await 1;',
    'node_modules/awaits/user.mjs': "export * from './index.mjs';",
  },
  'a cycle through both kinds': {
    'main.cjs': `exports.answer = async (tried) => [tried(() => require('./a.cjs')), (await import('./c.mjs')).default, await (await import('./e.mjs')).seen];`,
    'a.cjs': "require('./b.mjs');",
    'b.mjs': "import './a.cjs';",
    'c.mjs': "export { default } from './d.cjs';",
    'd.cjs': "try { require('./c.mjs'); } catch (error) { module.exports = error.code; }",
    'e.mjs': "import later from './f.cjs'; export const own = 'e'; export const seen = later();",
    'f.cjs': "module.exports = async () => (await import('./e.mjs')).own;",
  },
  'syntax decides where no type is given': {
    'main.cjs': `exports.answer = async () => [
      ...(await Promise.all(['exports', 'meta', 'awaits', 'declares', 'dynamic', 'words', 'empty'].map(async (name) => Object.keys(await import('untyped/' + name + '.js'))))),
      require('untyped/exports.js').a, require('./own.js').a,
    ];`,
    'own.js': 'export const a = 1;',
    'node_modules/untyped/exports.js': 'export const a = typeof require;',
    'node_modules/untyped/meta.js': 'import.meta.url;',
    'node_modules/untyped/awaits.js': 'await 1;',
    'node_modules/untyped/declares.js': 'const require = 1;',
    'node_modules/untyped/dynamic.js': "exports.load = () => import('node:fs');",
    'node_modules/untyped/words.js': "/*\nexport default 1\n*/ exports.text = `\nimport a from 'b'; import.meta`;",
    'node_modules/untyped/empty.js': '',
  },
  'the nearest package.json gives the type': {
    'main.cjs': `exports.answer = (tried) => Promise.all(['a.js', 'cjs/a.js', 'cjs/wrong.js', 'wrong.js', 'bare'].map((name) => tried(async () => (await import('typed/' + name)).default)));`,
    'node_modules/typed/package.json': { type: 'module' },
    'node_modules/typed/a.js': 'export default typeof module;',
    'node_modules/typed/bare': 'export default typeof module;',
    'node_modules/typed/wrong.js': 'module.exports = 1;',
    'node_modules/typed/cjs/package.json': { type: 'commonjs' },
    'node_modules/typed/cjs/a.js': 'module.exports = typeof module;',
    'node_modules/typed/cjs/wrong.js': 'export default 1;',
  },
  'a built-in is the same however it is reached': {
    'main.mjs': `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);
      const names = ['fs', 'fs/promises', 'http', 'net', 'timers', 'timers/promises', 'child_process', 'worker_threads', 'process', 'console', 'module', 'events', 'perf_hooks', 'diagnostics_channel'];
      export const answer = async (tried) => [
        await Promise.all(names.map(async (name) => [name, ...[require('node:' + name), process.getBuiltinModule(name), (await import(name)).default].map((each) => each === require(name))])),
        await tried(() => import('node:absent')), await tried(() => import('./absent-name.mjs')),
      ];`,
    'absent-name.mjs': "import { absent } from 'node:fs';",
  },
  'a getter among the exports is read once, when the file has run': {
    'main.mjs': "import { value, change } from './a.cjs'; export const answer = () => [change(), value];",
    'a.cjs':
      "const state = { value: 1 }; Object.defineProperty(exports, 'value', { enumerable: true, get: function () { return state.value; } }); exports.change = () => ++state.value;",
  },
  'export * of CommonJS and of a built-in': {
    'main.mjs': "import * as all from './all.mjs'; export const answer = () => Object.keys(all);",
    'all.mjs': "export * from './a.cjs'; export * from 'node:querystring';",
    'a.cjs': 'exports.a = 1; exports.default = 2;',
  },
  'the names of the built-ins': {
    'main.mjs': `export const answer = () => Promise.all(['fs', 'timers', 'module', 'console', 'net', 'http', 'events', 'util', 'os'].map(async (name) => Object.keys(await import(name)).join(' ')));`,
  },
};
