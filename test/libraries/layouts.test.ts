import { cpSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { startContainer } from '../support/container.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { afterFile } from '../support/shared-container.ts';
import { answerUnderNode, expectedOf, lacksLibraries, PROGRAMS, ProgramBundle } from './harness.ts';
import { startRegistry } from './registry.ts';

/** A program with no libraries above it. */
function copyOf(name) {
  const folder = join(temporaryFolder(), name);
  cpSync(join(PROGRAMS, name), folder, { recursive: true });
  return folder;
}

/** An application and two packages beside it. It reaches `stock` both itself and through `till`. */
function workspace(range) {
  const root = temporaryFolder();
  const manifest = (name, dependencies) => ({ name, version: '1.0.0', main: 'index.js', dependencies });
  writeFiles(root, {
    'package.json': { private: true, workspaces: ['packages/*'] },
    'pnpm-workspace.yaml': 'packages: [packages/*]\n',
    'packages/stock/package.json': manifest('@shop/stock', {}),
    'packages/stock/index.js': 'module.exports = { salt: 5 };\n',
    'packages/till/package.json': { ...manifest('@shop/till', { '@shop/stock': range, dayjs: '*' }), type: 'module' },
    'packages/till/index.js': `import stock from '@shop/stock';
import dayjs from 'dayjs';
export const sell = (item) => ({ left: --stock[item], on: dayjs('2024-02-29').format('dddd') });\n`,
    'packages/shop/package.json': manifest('shop', { '@shop/stock': range, '@shop/till': range }),
    'packages/shop/index.js': `const stock = require('@shop/stock');
exports.answer = async () => ({ sale: (await import('@shop/till')).sell('salt'), stock });\n`,
  });
  return root;
}

describe.skipIf(lacks('ssh', 'npm') || lacksLibraries())('a program', { timeout: 300_000 }, () => {
  const cleanup = afterFile();
  const shared = {};
  const given = () => ({ folder: temporaryFolder() });

  beforeAll(async () => {
    shared.container = await startContainer({ cleanup });
    shared.registry = await startRegistry(cleanup);
  });

  /** Packs a bundle, and removes `root`, so that the tarball has nothing else to draw on. */
  async function answerFromTarball(bundle, root = bundle.folder) {
    const cwd = temporaryFolder();
    const packed = await shared.container.cruet(['pack', bundle.folder], { cwd, timeout: 120_000 });
    expect(packed).toMatchObject({ status: 0 });
    rmSync(root, { recursive: true });
    await bundle.install(join(cwd, readdirSync(cwd)[0]));
    return bundle.answer(given());
  }

  async function expectSameAnswers(folder, expected, root = folder) {
    expect(await answerUnderNode(folder, given()), 'under Node').toEqual(expected);
    const bundle = await new ProgramBundle(shared.container, folder).install();
    expect(await bundle.answer(given()), 'in a bundle').toEqual(expected);
    await bundle.update();
    expect(await bundle.answer(given()), 'after an update').toEqual(expected);
    await bundle.uninstall();
    expect(await answerFromTarball(bundle, root), 'from a tarball').toEqual(expected);
  }

  it('that npm installed finds its pino transport, also from a tarball', async () => {
    const folder = copyOf('pino-transport');
    await shared.registry.npmInstall(folder);
    await expectSameAnswers(folder, expectedOf('pino-transport'));
  });

  // Express requires ejs, and pino's thread loads pino-pretty, though neither depends on the other.
  it.each(['express-ejs', 'fastify', 'pino-transport'])(
    'that pnpm installed answers as under Node: %s',
    async (name) => {
      const folder = copyOf(name);
      await shared.registry.pnpmInstall(folder);
      expect(realpathSync(join(folder, 'node_modules', name.split('-')[0]))).toContain('/.pnpm/');
      await expectSameAnswers(folder, expectedOf(name));
    },
  );

  it.each([
    ['npm', '*'],
    ['pnpm', 'workspace:*'],
  ])('in a workspace of %s has one copy of the packages beside it', async (client, range) => {
    const root = workspace(range);
    await shared.registry[`${client}Install`](root);
    const expected = { sale: { left: 4, on: 'Thursday' }, stock: { salt: 4 } };
    await expectSameAnswers(join(root, 'packages/shop'), expected, root);
  });
});
