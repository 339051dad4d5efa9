import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { LogFile } from '../../../bundles/log/log-file.ts';
import { temporaryFolder } from '../../support/programs.ts';

function setUp() {
  const folder = join(temporaryFolder(), 'log');
  const path = join(folder, 'karaf.log');
  const troubles = [];
  const file = new LogFile(path, { onTrouble: (text) => troubles.push(text), gapLine: (lost) => `lost ${lost}\n` });
  onTestFinished(() => file.close());
  const contents = () => readdirSync(folder).map((name) => `${name}: ${readFileSync(join(folder, name), 'utf8')}`);
  return { folder, path, file, troubles, contents };
}

test('it rotates by size, keeps the stated count, and follows a count that is lowered', () => {
  const { file, contents } = setUp();
  file.limits = { maxBytes: 4, keptFiles: 2 };
  for (const text of 'abcdefg') file.append(`${text}\n`);
  expect(contents()).toEqual(['karaf.log: g\n', 'karaf.log.1: e\nf\n', 'karaf.log.2: c\nd\n']);
  file.limits = { maxBytes: 4, keptFiles: 1 };
  file.append('longer than a file\n');
  expect(contents()).toEqual(['karaf.log: longer than a file\n', 'karaf.log.1: g\n']);
});

test('a removed folder or a moved file is made again', () => {
  const { folder, path, file, contents } = setUp();
  file.append('a\n');
  rmSync(folder, { recursive: true });
  file.append('b\n');
  renameSync(path, `${path}.old`);
  file.append('c\n');
  expect(contents()).toEqual(['karaf.log: c\n', 'karaf.log.old: b\n']);
});

test.skipIf(!existsSync('/dev/full'))('a full disk is reported once, and the gap is marked afterwards', () => {
  const { folder, path, file, troubles, contents } = setUp();
  mkdirSync(folder);
  symlinkSync('/dev/full', path);
  file.append('a\n');
  file.append('b\n');
  expect(troubles).toEqual([expect.stringContaining('ENOSPC')]);
  rmSync(path);
  file.append('c\n');
  expect(contents()).toEqual(['karaf.log: lost 2\nc\n']);
});

test('when rotation fails, the file grows and nothing is lost', () => {
  const { path, file, troubles } = setUp();
  mkdirSync(`${path}.1`, { recursive: true });
  file.limits = { maxBytes: 2, keptFiles: 1 };
  for (const text of 'abc') file.append(`${text}\n`);
  expect(readFileSync(path, 'utf8')).toBe('a\nb\nc\n');
  expect(troubles).toEqual([expect.stringContaining('Cannot rotate')]);
});
