import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { AuditLog } from '../../../bundles/security/audit-log.ts';
import { temporaryFolder } from '../../support/programs.ts';

function auditLog(settings = { 'audit.maxFileSize': 1e6, 'audit.maxFiles': 2 }) {
  const data = temporaryFolder();
  const errors = [];
  const log = new AuditLog(data, () => settings, { error: (text) => errors.push(text) });
  const write = (action, user = 'a') => log.write({ type: 'change', identity: { user, origin: 'local' }, action });
  return { write, errors, path: join(data, 'security/audit.log') };
}

test('writes one owner-only line an event, whatever the text', () => {
  const { write, path } = auditLog();
  write('a\r\n\x1b[2J\x9b\u2028\u202eü', 'x" from="y');
  expect(readFileSync(path, 'utf8').replace(/^\S+Z/, '')).toBe(
    ' change user="x\\" from=\\"y" from="local" action="a\\r\\n\\u001b[2J\\u009b\\u2028\\u202eü"\n',
  );
  expect(statSync(path).mode & 0o777).toBe(0o600);
  write('x'.repeat(1e6));
  expect(statSync(path).size).toBeLessThan(5000);
});

test('rotates, and keeps the newest files', () => {
  const { write, path } = auditLog({ 'audit.maxFileSize': 1024, 'audit.maxFiles': 2 });
  for (const letter of 'wxyz') write(letter.repeat(600));
  expect(readdirSync(dirname(path))).toEqual(['audit.log', 'audit.log.1', 'audit.log.2']);
  expect(['', '.1', '.2'].map((suffix) => readFileSync(path + suffix, 'utf8').at(-3))).toEqual(['z', 'y', 'x']);
});

test.skipIf(!existsSync('/dev/full'))('a full disk is reported once, and the gap is recorded', () => {
  const { write, path, errors } = auditLog();
  mkdirSync(dirname(path));
  symlinkSync('/dev/full', path);
  write('one');
  write('two');
  expect(errors).toEqual([expect.stringContaining('ENOSPC')]);
  rmSync(path);
  write('three');
  expect(readFileSync(path, 'utf8')).toMatch(/gap lost=2\n.*"three"\n$/);
});
