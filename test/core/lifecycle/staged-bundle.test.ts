import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bootKernel } from '../../support/kernel.ts';
import { writeFiles } from '../../support/programs.ts';

test('a folder is packed, with its dependencies, into the same bytes each time', async () => {
  const { framework, base } = await bootKernel();
  writeFiles(base, {
    'app/package.json': { name: '@acme/app', version: '1.2.0', dependencies: { word: '*' } },
    'app/index.js': "import word from 'word'; export const start = () => word;",
    'app/node_modules/word/package.json': { name: 'word' },
    'app/node_modules/word/index.js': 'module.exports = 1;',
  });
  const pack = async () => (await framework.stage('app')).pack();
  const { fileName, content } = await pack();
  expect(await pack()).toEqual({ fileName: 'acme-app-1.2.0.tgz', content });
  writeFiles(base, { [join('elsewhere', fileName)]: content });
  expect((await framework.install(join('elsewhere', fileName), { start: true })).state).toBe('Active');
});

test('a single file is packed as it is, and not once it has been discarded', async () => {
  const { framework, base } = await bootKernel();
  writeFiles(base, { 'one-1.0.0.js': 'export function start() {}' });
  const staged = await framework.stage('one-1.0.0.js');
  expect(await staged.pack()).toEqual({ fileName: 'one-1.0.0.js', content: Buffer.from('export function start() {}') });
  await staged.discard();
  await expect(staged.pack()).rejects.toThrow('Stage it again');
});
