import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { HOME, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';

const container = await sharedContainer();
const cruet = (cwd, ...args) => run(process.execPath, [join(HOME, 'bin/cruet.js'), ...args], { cwd });

describe('cruet new', () => {
  test('makes a bundle that installs, passes its checks, packs, and deploys as it is', async () => {
    const parent = temporaryFolder();
    const folder = join(parent, 'my-thing');
    expect((await cruet(parent, 'new', 'my-thing')).status).toBe(0);
    cpSync(folder, container.path('deploy/my-thing'), { recursive: true });
    await expect.poll(() => container.exec('my-thing:greet')).toBe('Hello, world\n');

    // The registry's packages are linked from this checkout, so that the test needs no network.
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    for (const name of ['typescript', '@types/node']) {
      expect(manifest.devDependencies[name]).toMatch(/^\^\d/);
      delete manifest.devDependencies[name];
    }
    writeFiles(folder, { 'package.json': manifest });
    const npm = (...args) => run('npm', args, { cwd: folder });
    expect(await npm('install', '--offline', '--no-audit')).toMatchObject({ status: 0 });
    for (const name of ['@types', '.bin'])
      symlinkSync(join(HOME, 'node_modules', name), join(folder, 'node_modules', name));
    const tested = await npm('test');
    expect(tested.stdout).toMatch(/pass 1\b/);
    expect(tested.status).toBe(0);
    expect((await cruet(folder, 'pack')).stdout).toBe(`${folder}/my-thing-0.1.0.tgz\n`);

    writeFiles(folder, {
      'src/wrong.ts': `import { component } from 'cruet/components';
        import { Command } from 'cruet/shell';
        @component({ provides: Command }) export class NoCommand {}`,
    });
    expect((await npm('run', 'typecheck')).stdout).toMatch(/wrong\.ts.*error TS/);
  });

  test.each([
    [[], 'Give one name'],
    [['My Thing'], "cannot be a bundle's name"],
    [["it's"], "cannot be a bundle's name"],
    [['taken'], 'is not an empty folder'],
  ])('refuses %j and writes nothing', async (args, message) => {
    const parent = temporaryFolder();
    writeFiles(parent, { 'taken/notes.txt': 'mine' });
    expect(await cruet(parent, 'new', ...args)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
    expect(readdirSync(parent, { recursive: true })).toEqual(['taken', 'taken/notes.txt']);
  });
});

describe('cruet pack', () => {
  const START = 'export function start() {}';
  const library = (name, code, more = {}) => ({
    [`node_modules/${name}/package.json`]: { name, version: '1.0.0', ...more },
    [`node_modules/${name}/index.js`]: code,
  });

  function project(manifest, files) {
    const folder = join(temporaryFolder(), 'app');
    writeFiles(folder, {
      'package.json': { name: '@acme/app', version: '1.0.0', ...manifest },
      'index.ts': START,
      ...files,
    });
    return folder;
  }

  async function pack(folder) {
    const { status, stdout, stderr } = await cruet(folder, 'pack');
    expect(status, stderr).toBe(0);
    const listing = await run('tar', ['-tzf', stdout.trim()]);
    return { file: stdout.trim(), stderr, names: listing.stdout.replaceAll('package/', '').trim().split('\n') };
  }

  test('the tarball runs without its folder, with production dependencies alone, and no script ran', async () => {
    const scripts = Object.fromEntries(['prepack', 'prepare', 'postpack'].map((name) => [name, 'touch ran']));
    const folder = project(
      { scripts, dependencies: { outer: '1', linked: 'file:../linked' }, devDependencies: { tool: '1' } },
      {
        'index.ts': `import outer from 'outer'; import linked from 'linked'; import { Command } from 'cruet/shell';
          export const start = (c) => c.provide(Command, { scope: 'app', name: 'say', description: 'x', run: () => outer + linked });`,
        ...library('outer', "module.exports = require('inner') + 'b'", { dependencies: { inner: '1' } }),
        ...library('inner', "module.exports = 'a'"),
        'node_modules/inner/roots.pem': 'public',
        ...library('tool', ''),
        '../linked/package.json': { name: 'linked' },
        '../linked/index.js': "module.exports = 'c'",
        '../linked/.env': 'SECRET=1',
        '../linked/own.key': 'secret',
      },
    );
    symlinkSync('../../linked', join(folder, 'node_modules/linked'));
    const { file, names } = await pack(folder);
    expect(names.filter((name) => !/(index\.[jt]s|package\.json)$/.test(name))).toEqual([
      'node_modules/inner/roots.pem',
    ]);
    expect(names.join()).not.toContain('tool');
    expect(existsSync(join(folder, 'ran'))).toBe(false);
    cpSync(file, container.path('deploy/app.tgz'));
    rmSync(join(folder, '..'), { recursive: true });
    await expect.poll(() => container.exec('app:say')).toBe('abc\n');
  });

  test('it honours .npmignore, withholds secrets, and gives the same bytes again', async () => {
    const secrets = ['.env', '.env.local', 'config/prod.env', 'id_ed25519', 'tls/server.key', 'tls/server.pem'];
    const folder = project(
      {},
      {
        ...Object.fromEntries(secrets.map((name) => [name, 'secret'])),
        '.npmignore': 'notes\n',
        '.npmrc': 'token',
        'notes/todo.txt': '',
        'data/words.txt': '',
        'acme-app-0.9.0.tgz': '',
      },
    );
    const first = await pack(folder);
    expect(first.names).toEqual(['data/words.txt', 'index.ts', 'package.json']);
    for (const name of secrets) expect(first.stderr).toContain(`Left out ${name},`);
    const bytes = readFileSync(first.file);
    expect(readFileSync((await pack(folder)).file)).toEqual(bytes);
  });

  test('"files" chooses, and packs a key only by its very path', async () => {
    const folder = project(
      { main: './index.ts', files: ['tls', './tls/ca.pem'] },
      { 'tls/ca.pem': '', 'tls/own.pem': '', 'test/a.js': '', 'tsconfig.json': {} },
    );
    expect((await pack(folder)).names).toEqual(['index.ts', 'package.json', 'tls/ca.pem', 'tsconfig.json']);
  });

  test.each([
    ['an absent dependency', { dependencies: { gone: '1' } }, {}, /depends on gone.*npm install/],
    [
      "an absent dependency's dependency",
      { dependencies: { outer: '1' } },
      library('outer', '', { dependencies: { gone: '1' } }),
      /outer depends on gone/,
    ],
    [
      'an import of a development dependency',
      { devDependencies: { tool: '1' } },
      { 'index.ts': `import 'tool';${START}`, ...library('tool', '') },
      /Cannot find the dependency "tool".*under "dependencies"/,
    ],
    ['a syntax error', {}, { 'index.ts': '\nexport function (' }, /app\/index\.ts:2:/],
    [
      'an import of a file that is left out',
      { main: 'index.ts', files: [] },
      { 'index.ts': `import './more.ts';${START}`, 'more.ts': '' },
      /more\.ts/,
    ],
    ['an entry that is left out', { files: ['lib'] }, {}, /The entry index.ts would be left out/],
    ['a bad manifest', { cruet: { level: 1 } }, {}, /has no key "level"/],
  ])('it fails on %s and writes nothing', async (_name, manifest, files, message) => {
    const folder = project(manifest, files);
    const output = join(folder, '../output');
    mkdirSync(output);
    expect(await cruet(output, 'pack', folder)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
    expect(readdirSync(output)).toEqual([]);
  });
});
