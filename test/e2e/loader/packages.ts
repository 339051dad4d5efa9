import { link } from './compare.ts';

/** Files that each give their own name, under `require` and as the default under `import`. */
const named = (folder, ...names) =>
  Object.fromEntries(names.map((name) => [`${folder}/${name}`, `module.exports = '${name}';`]));

/** A main file that loads each specifier both ways. */
const loading = (...specifiers) => `exports.answer = async (tried) => {
  const answers = {};
  for (const name of ${JSON.stringify(specifiers)}) answers[name] = [tried(() => require(name)), await tried(async () => (await import(name)).default)];
  return answers;
};`;

export const PACKAGES = {
  'conditions, in the order that the package gives': {
    'main.cjs': loading(
      ...['', '/order', '/nested', '/sync', '/foreign', '/addons', '/list', '/none', '/fall'].map(
        (end) => `conditions${end}`,
      ),
    ),
    'node_modules/conditions/package.json': {
      main: 'c.js',
      exports: {
        '.': { types: './absent.d.ts', import: './a.js', require: './b.js' },
        './order': { default: './a.js', node: './b.js' },
        './nested': { node: { import: './a.js', default: './b.js' }, default: './c.js' },
        './sync': { 'module-sync': './a.js', default: './b.js' },
        './foreign': {
          browser: './a.js',
          module: './a.js',
          development: './a.js',
          production: './a.js',
          worker: './a.js',
          default: './b.js',
        },
        './addons': { 'node-addons': './a.js', default: './b.js' },
        './list': [{ browser: './a.js' }, 'not-relative', './b.js'],
        './none': { browser: './a.js' },
        './fall': { node: { browser: './a.js' }, default: './c.js' },
      },
    },
    ...named('node_modules/conditions', 'a.js', 'b.js', 'c.js'),
  },
  'patterns and null': {
    'main.cjs': loading(
      ...['', '/a', '/deep/b', '/a.js', '/private/c', '/package.json', '/absent', '/twice/a', '/../a', '/'].map(
        (end) => `@scope/patterns${end}`,
      ),
    ),
    'node_modules/@scope/patterns/package.json': {
      exports: {
        './*': './lib/*.js',
        './*.js': './other/*.js',
        './private/*': null,
        './twice/*': './*/*.js',
        './package.json': null,
      },
    },
    ...named(
      'node_modules/@scope/patterns',
      'index.js',
      'lib/a.js',
      'lib/deep/b.js',
      'lib/private/c.js',
      'other/a.js',
      'a/a.js',
    ),
  },
  'exports that are short, or wrong': {
    'main.cjs': loading('short', 'short/a.js', 'outside', 'mixed', 'no-extension', '@scope'),
    'node_modules/short/package.json': { exports: './a.js' },
    'node_modules/outside/package.json': { exports: '../short/a.js' },
    'node_modules/mixed/package.json': { exports: { '.': './a.js', import: './a.js' } },
    'node_modules/no-extension/package.json': { exports: './a' },
    ...named('node_modules', 'short/a.js', 'no-extension/a.js'),
  },
  'main, without exports': {
    'main.cjs': loading('old', 'old/lib/other.js', 'no-main', 'lost-main', 'punycode/index.js'),
    'node_modules/old/package.json': { main: 'lib/start', module: 'lib/other.js' },
    'node_modules/lost-main/package.json': { main: 'absent.js' },
    ...named(
      'node_modules',
      'old/lib/start.js',
      'old/lib/other.js',
      'no-main/index.js',
      'lost-main/index.js',
      'punycode/index.js',
    ),
  },
  imports: {
    'main.cjs': loading('#plain', '#either', '#lib/a', '#package', '#lost', '#null', '#absent', '#'),
    'package.json': {
      imports: {
        '#plain': './a.js',
        '#either': { import: './a.js', require: './b.js' },
        '#lib/*': './lib/*.js',
        '#package': 'imported',
        '#lost': { browser: './a.js', default: 'absent-package' },
        '#null': null,
      },
    },
    ...named('.', 'a.js', 'b.js', 'lib/a.js'),
    ...named('node_modules', 'imported/index.js'),
  },
  'a package names itself': {
    'main.cjs': loading('itself', 'itself/b', 'itself/a.js'),
    'package.json': { name: 'itself', exports: { '.': './a.js', './b': { import: './a.js', default: './b.js' } } },
    ...named('.', 'a.js', 'b.js'),
  },
  'two versions of a package': {
    'main.cjs': "exports.answer = () => [require('versioned'), require('needs-old'), require('needs-new')];",
    'node_modules/versioned/index.js': 'module.exports = 2;',
    'node_modules/needs-new/package.json': { dependencies: { versioned: '2' } },
    'node_modules/needs-new/index.js': "module.exports = require('versioned');",
    'node_modules/needs-old/package.json': { dependencies: { versioned: '1' } },
    'node_modules/needs-old/index.js': "module.exports = require('versioned');",
    'node_modules/needs-old/node_modules/versioned/package.json': { version: '1.0.0' },
    'node_modules/needs-old/node_modules/versioned/index.js': 'module.exports = 1;',
  },
  'a package under an alias': {
    'main.cjs': "exports.answer = () => [require('alias'), require('alias/package.json').name];",
    'node_modules/alias/package.json': { name: 'real-name' },
    'node_modules/alias/index.js': 'module.exports = __dirname;',
  },
};

/** A package that gives an object of its own, with what it requires. */
const requiring = (folder, ...names) => ({
  [`${folder}/package.json`]: { version: '1.0.0', dependencies: Object.fromEntries(names.map((name) => [name, '*'])) },
  [`${folder}/index.js`]: `exports.from = '${folder}'; ${names.map((name) => `exports['${name}'] = require('${name}');`).join(' ')}`,
});
const STORE = 'node_modules/.pnpm';

export const LAYOUTS = {
  "pnpm's store, where two packages share a version that the top does not have": {
    'main.cjs': `exports.answer = async () => [require('left'), require('right'), require('base'), require('left').base === require('right').base, (await import('left')).default === require('left')];`,
    ...requiring(`${STORE}/left@1/node_modules/left`, 'base'),
    ...requiring(`${STORE}/right@1/node_modules/right`, 'base'),
    ...requiring(`${STORE}/base@1/node_modules/base`),
    ...requiring(`${STORE}/base@2/node_modules/base`),
    [`${STORE}/left@1/node_modules/base`]: link('../../base@1/node_modules/base'),
    [`${STORE}/right@1/node_modules/base`]: link('../../base@1/node_modules/base'),
    'node_modules/left': link('.pnpm/left@1/node_modules/left'),
    'node_modules/right': link('.pnpm/right@1/node_modules/right'),
    'node_modules/base': link('.pnpm/base@2/node_modules/base'),
  },
  "pnpm's store, with a cycle, a hoisted package and one that the top cannot see": {
    'main.cjs': `exports.answer = (tried) => [require('ping').pong.ping === require('ping'), tried(() => require('ping/undeclared.js')), tried(() => require('pong').from)];`,
    ...requiring(`${STORE}/ping@1/node_modules/ping`, 'pong'),
    ...requiring(`${STORE}/pong@1/node_modules/pong`, 'ping', 'hoisted'),
    ...requiring(`${STORE}/hoisted@1/node_modules/hoisted`),
    [`${STORE}/ping@1/node_modules/ping/undeclared.js`]: "module.exports = require('hoisted');",
    [`${STORE}/ping@1/node_modules/pong`]: link('../../pong@1/node_modules/pong'),
    [`${STORE}/pong@1/node_modules/ping`]: link('../../ping@1/node_modules/ping'),
    [`${STORE}/pong@1/node_modules/hoisted`]: link('../../hoisted@1/node_modules/hoisted'),
    [`${STORE}/node_modules/hoisted`]: link('../hoisted@1/node_modules/hoisted'),
    'node_modules/ping': link('.pnpm/ping@1/node_modules/ping'),
  },
  'a workspace inside the bundle is one module by its name and by its path': {
    'main.cjs': "exports.answer = () => [require('inside') === require('../packages/inside'), require('inside')];",
    '/packages/inside/package.json': { name: 'inside' },
    '/packages/inside/index.js': 'exports.folder = __dirname;',
    'node_modules/inside': link('../packages/inside'),
  },
  'the bundle is a workspace, beside another and below what they share': {
    'main.cjs': "exports.answer = () => [require('beside'), require('beside').above === require('above')];",
    ...requiring('/../beside', 'above'),
    ...requiring('/../node_modules/above'),
    '/../node_modules/beside': link('../beside'),
  },
  'a linked file or folder is the module that it points to': {
    'main.cjs': `exports.answer = async () => [require('./alias.js'), require('./alias.js') === require('./real/a.js'), require('./folder/a.js') === require('./real/a.js'), (await import('./folder/b.mjs')) === (await import('./real/b.mjs'))];`,
    'real/a.js': 'exports.file = __filename;',
    'real/b.mjs': '',
    'alias.js': link('real/a.js'),
    folder: link('real'),
  },
  'a generated client in a hidden folder of node_modules': {
    'main.cjs': "exports.answer = (tried) => tried(() => require('client'));",
    'node_modules/client/index.js': "module.exports = require('.generated/client');",
    'node_modules/.generated/client/index.js': "module.exports = 'generated';",
  },
  'node_modules in a folder of the bundle or of a package': {
    'main.cjs': "exports.answer = (tried) => [tried(() => require('near')), tried(() => require('vendoring'))];",
    './node_modules/near/index.js': "module.exports = 'near';",
    'node_modules/vendoring/index.js': "module.exports = require('./dist/node_modules/vendored/index.js');",
    'node_modules/vendoring/dist/node_modules/vendored/index.js': "module.exports = 'vendored';",
  },
};

/** What the bundle of LAYOUTS declares. */
export const DECLARED = ['left', 'right', 'base', 'ping', 'inside', 'beside', 'above', 'client', 'vendoring'];
