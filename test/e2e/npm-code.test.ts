import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { DEFAULT_BUNDLE_LIMITS } from '../../core/loader/limits.ts';
import { listPackageFiles } from '../../core/loader/package-files.ts';
import { folderBundle, speaker, waitForAnswer, waitForState } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { freePort, HOME, lacks, temporaryFolder, writeFiles } from '../support/programs.ts';

const PACKAGES = { express: '*', 'p-limit': '*', bufferutil: '*' };

const app = (port) => `import { readFile } from 'node:fs/promises';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import bufferutil from 'bufferutil';
import express from 'express';
import { fromSubfolder } from './lib/data.ts';
const greeting = await readFile(new URL('./greeting.txt', import.meta.url), 'utf8');
export async function start() {
  const { default: limit } = await import('p-limit');
  const masked = Buffer.from('abcd');
  bufferutil.unmask(masked, Buffer.from([32, 32, 32, 32]));
  const server = express().get('/', async (_, response) => response.json({
    greeting,
    beside: readFileSync(join(__dirname, 'greeting.txt'), 'utf8'),
    fromSubfolder: fromSubfolder(),
    limited: await limit(1)(() => 'esm'),
    native: String(bufferutil.unmask).includes('[native code]') && String(masked),
  })).use(express.static(import.meta.dirname));
  await new Promise((resolve) => server.listen(${port}, '127.0.0.1', resolve));
}`;

/** A project as `npm install` would leave it, with the packages taken from our own node_modules. */
async function project(port) {
  const folder = join(temporaryFolder(), 'shop');
  const scripts = {
    install: 'touch /dev/null/never',
    postinstall: `touch ${folder}-ran`,
    prepare: `touch ${folder}-ran`,
  };
  writeFiles(folder, {
    'package.json': {
      name: 'shop',
      version: '1.0.0',
      type: 'module',
      dependencies: PACKAGES,
      bundleDependencies: true,
      scripts,
    },
    'index.ts': app(port),
    'greeting.txt': 'hello',
    'lib/data.ts':
      "import fs from 'node:fs'; export const fromSubfolder = () => fs.readFileSync(__dirname + '/data.txt', 'utf8');",
    'lib/data.txt': 'sub',
  });
  const ours = temporaryFolder();
  writeFiles(ours, { 'package.json': { dependencies: PACKAGES } });
  execFileSync('ln', ['-s', join(HOME, 'node_modules'), ours]);
  for (const [place, file] of await listPackageFiles(ours, DEFAULT_BUNDLE_LIMITS)) {
    if (place !== 'package.json') cpSync(file, join(folder, place));
  }
  return folder;
}

describe.skipIf(lacks('ssh'))('real npm code', () => {
  it.each(['folder', 'tarball'])(
    'runs from a %s, and from its own copy after an update and a restart',
    async (form) => {
      const port = await freePort();
      const folder = await project(port);
      const container = await startContainer();
      let location = folder;
      if (form === 'tarball') {
        renameSync(folder, join(folder, '../package'));
        execFileSync('tar', ['-czf', 'shop.tgz', 'package'], { cwd: join(folder, '..') });
        location = `${folder}.tgz`;
        rmSync(join(folder, '../package'), { recursive: true });
      }
      const expectServing = async () => {
        const get = (path) => fetch(`http://127.0.0.1:${port}${path}`, { headers: { connection: 'close' } });
        expect(await (await get('/')).json()).toEqual({
          greeting: 'hello',
          beside: 'hello',
          fromSubfolder: 'sub',
          limited: 'esm',
          native: 'ABCD',
        });
        expect(await (await get('/lib/data.txt')).text()).toBe('sub');
      };
      await container.exec(`bundle:install -s ${location}`);
      await expectServing();
      await container.exec('bundle:update shop');
      await expectServing();
      expect(await container.json('bundle:leaks')).toEqual([]);
      rmSync(location, { recursive: true });
      await container.stop();
      await container.start();
      await expectServing();
      expect(existsSync(`${folder}-ran`)).toBe(false);
    },
  );
});

describe.skipIf(lacks('ssh'))('the loader', () => {
  it('names a missing dependency and the remedy, runs no script, and takes the bundle once it is installed', async () => {
    const container = await startContainer();
    const more = { dependencies: { greeter: '1' }, scripts: { preinstall: `touch ${container.path('ran')}` } };
    container.write(
      folderBundle('app', speaker('app', 'greeting', { top: "import greeting from 'greeter';" }), {}, more),
    );
    await waitForState(container, 'app', 'Failure');
    expect(await container.exec('bundle:diag app')).toMatch(
      /index\.ts:2:.*"greeter".*Run "npm install greeter" in .*deploy\/app/,
    );
    container.write({
      'deploy/app/node_modules/greeter/index.js': "module.exports = 'installed'",
      'deploy/app/node_modules/greeter/package.json': {},
    });
    await waitForAnswer(container, 'app', 'installed');
    expect(existsSync(container.path('ran'))).toBe(false);
  });

  it('keeps the meaning of module features, or says what to write instead', async () => {
    const addon = readFileSync(
      join(HOME, `node_modules/bufferutil/prebuilds/${process.platform}-${process.arch}/bufferutil.node`),
    );
    const cases = {
      stack: ["new Error().stack.split('\\n')[1]", /deploy\/stack\/index\.ts:5:/],
      computed: ["(await import(['.', 'plugin.mjs'].join('/'))).name", /^plugin/],
      typescript: ["(await import(['.', 'other.ts'].join('/'))).a", /^1/],
      resolved: ["require.resolve('./plugin.mjs') === import.meta.dirname + '/plugin.mjs'", /^true/],
      created: ["(await import('node:module')).createRequire(import.meta.url)('./package.json').name", /^created/],
      addon: ["typeof require('./good.node').mask", /^function/],
      foreign: ["require('./bad.node')", /Build it for this machine .* "npm rebuild"/],
      strict: ['{ Object.freeze({ a: 1 }).a = 2; }', /read only property/],
      api: ["require('cruet/absent')", /There is no API "cruet\/absent"/],
    };
    const files = Object.entries(cases).flatMap(([name, [answer]]) =>
      Object.entries({
        ...folderBundle(name, speaker(name, answer)),
        [`deploy/${name}/plugin.mjs`]: "export const name = 'plugin';",
        [`deploy/${name}/other.ts`]: 'export const a: number = 1;',
        [`deploy/${name}/good.node`]: addon,
        [`deploy/${name}/bad.node`]: 'built elsewhere',
      }),
    );
    const single = {
      'deploy/single.ts': speaker('single', "word + readFileSync(__dirname + '/words/b.txt')", {
        top: "import { readFileSync } from 'node:fs'; import { word } from './words/a.ts'; const process = 1, setTimeout = 2;",
      }),
      'deploy/words/a.ts': "export const word = 'a';",
      'deploy/words/b.txt': 'b',
      'deploy/empty.ts': 'export const other = 1;',
    };
    const container = await startContainer({ files: { ...Object.fromEntries(files), ...single } });
    for (const [name, [, expected]] of Object.entries(cases)) {
      expect((await container.ssh(`${name}:say`)).stdout, name).toMatch(expected);
    }
    expect(await container.exec('single:say; bundle:diag empty')).toMatch(/^ab\n.*exports no start function/s);
  });
});
