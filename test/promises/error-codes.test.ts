import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ERROR_CODES } from '../../core/error-codes.ts';
import { HOME } from '../support/programs.ts';

const source = ['core', 'bundles', 'lib', 'cli', 'kit']
  .flatMap((top) => readdirSync(join(HOME, top), { recursive: true }).map((file) => join(HOME, top, file)))
  .filter((file) => /\.tsx?$/.test(file) && !file.endsWith('error-codes.ts'))
  .map((file) => readFileSync(file, 'utf8'))
  .join('\n');
const { Retired, ...areas } = ERROR_CODES;
const listed = Object.values(areas).flatMap(Object.keys);

test('every code that an error is made with is in the catalogue', () => {
  const constant = (name) => new RegExp(`const ${name} = '(\\w+)'`).exec(source)?.[1] ?? name;
  const made = [...source.matchAll(/(?:new CruetError|super)\(\s*(')?([A-Z][A-Z_]+)'?,/g)];
  const codes = new Set(made.map(([, quote, name]) => (quote ? name : constant(name))));
  expect(codes).toContain('BUNDLE_STOPPED');
  expect([...codes].filter((code) => !listed.includes(code))).toEqual([]);
});

test('the catalogue has each code once, and as retired if the source has it no more', () => {
  const all = [...listed, ...Object.keys(Retired)];
  expect(all).toEqual([...new Set(all)]);
  expect(listed.filter((code) => !source.includes(`'${code}'`))).toEqual([]);
});
