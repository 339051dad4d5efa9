import { chmodSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { writeAtomically } from '../../../core/files.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

it('keeps the mode of a file, and a link to it', async () => {
  const folder = temporaryFolder();
  writeFiles(folder, { real: 'old' });
  chmodSync(join(folder, 'real'), 0o640);
  symlinkSync('real', join(folder, 'link'));
  await writeAtomically(join(folder, 'link'), 'new', { mode: 0o666 });
  expect(lstatSync(join(folder, 'link')).isSymbolicLink()).toBe(true);
  expect([readFileSync(join(folder, 'real'), 'utf8'), statSync(join(folder, 'real')).mode & 0o777]).toEqual([
    'new',
    0o640,
  ]);
});

it('leaves nothing behind when it fails', async () => {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'taken'));
  await expect(writeAtomically(join(folder, 'taken'), 'x')).rejects.toThrow(join(folder, 'taken'));
  expect(readdirSync(folder)).toEqual(['taken']);
});
