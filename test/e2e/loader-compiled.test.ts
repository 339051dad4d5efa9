import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'vitest';
import { folderBundle, speaker, waitForAnswer } from '../support/bundles.ts';
import { lacks, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { describeLikeNode } from './loader/compare.ts';
import { TYPESCRIPT } from './loader/typescript.ts';

const container = await sharedContainer();

for (const [title, table] of Object.entries(TYPESCRIPT)) describeLikeNode(`TypeScript ${title}`, container, table);

/** Declares the few calls of Node-API that it makes, since Node's headers are not always installed. */
const ADDON = `extern "C" {
int napi_get_cb_info(void*, void*, unsigned long*, void**, void**, void**);
int napi_get_value_double(void*, void*, double*);
int napi_create_double(void*, double, void**);
int napi_throw_type_error(void*, const char*, const char*);
int napi_create_function(void*, const char*, unsigned long, void* (*)(void*, void*), void*, void**);
int napi_set_named_property(void*, void*, const char*, void*);

static void* twice(void* env, void* info) {
  unsigned long count = 1; void* value; double number;
  napi_get_cb_info(env, info, &count, &value, nullptr, nullptr);
  if (napi_get_value_double(env, value, &number)) napi_throw_type_error(env, "NOT_A_NUMBER", "Not a number");
  else napi_create_double(env, number * 2, &value);
  return value;
}

void* napi_register_module_v1(void* env, void* exports) {
  void* function;
  napi_create_function(env, "twice", 5, twice, nullptr, &function);
  napi_set_named_property(env, exports, "twice", function);
  return exports;
}
}`;

describeLikeNode('a native addon', container, {
  skip: process.platform !== 'linux' || lacks('g++'),
  async prepare(cleanup) {
    const cwd = temporaryFolder(cleanup);
    writeFiles(cwd, { 'addon.cc': ADDON });
    const { status, stderr } = await run('g++', ['-shared', '-fPIC', 'addon.cc', '-o', 'addon'], { cwd });
    if (status !== 0) throw new Error(stderr);
    const addon = readFileSync(join(cwd, 'addon'));
    return { 'own.node': addon, 'node_modules/native/build/Release/native.node': addon };
  },
  cases: {
    "among the bundle's files": {
      'main.cjs': `exports.answer = (tried) => {
        const opened = { exports: {} };
        process.dlopen(opened, require.resolve('../own'));
        return [require('../own').twice(2), require('../own') === require('../own.node'), tried(() => require('../own').twice('')), opened.exports.twice(3)];
      };`,
    },
    'in a package, which shares its other dependencies with the bundle': {
      'main.mjs': `import native from 'native'; import state from 'state';
        export const answer = () => [native.twice(4), native.state === state, native.setTimeout === setTimeout];`,
      'node_modules/native/package.json': { gypfile: true, dependencies: { state: '*' } },
      'node_modules/native/index.js':
        "module.exports = { ...require(__dirname + '/build/Release/native.node'), state: require('state'), setTimeout };",
      'node_modules/state/index.js': '',
    },
  },
});

test.each(['ts', 'js', 'mjs'])("a bundle's own .%s files may do what Node would refuse", async (extension) => {
  const name = `lenient-${extension}`;
  const top = `import { short } from './short'; import { folder } from './folder'; import data from './data.json';`;
  const answer = "[short, folder, data.word, require('./old.cjs'), __dirname === import.meta.dirname].join()";
  container.write({
    [`deploy/${name}/package.json`]: { name, version: '1.0.0', main: `index.${extension}` },
    [`deploy/${name}/index.${extension}`]: speaker(name, answer, { top }),
    [`deploy/${name}/short.${extension === 'mjs' ? 'js' : extension}`]:
      "export const short = require('node:path').basename(__filename)[0];",
    [`deploy/${name}/folder/index.js`]: "export const folder = 'folder';",
    [`deploy/${name}/data.json`]: { word: 'json' },
    [`deploy/${name}/old.cjs`]: "module.exports = 'old';",
  });
  await waitForAnswer(container, name, 's,folder,json,old,true');
});

test('a change to tsconfig.json alone takes effect', async () => {
  const tsconfig = (useDefineForClassFields) => ({
    'deploy/fields/tsconfig.json': { compilerOptions: { useDefineForClassFields } },
  });
  const source = speaker('fields', "String('bare' in new Row())", { top: 'class Row { bare?: number }' });
  container.write({ ...folderBundle('fields', source), ...tsconfig(true) });
  await waitForAnswer(container, 'fields', 'true');
  container.write(tsconfig(false));
  await waitForAnswer(container, 'fields', 'false');
});
