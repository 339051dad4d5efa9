import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HOME, run, temporaryFolder, writeFiles } from '../support/programs.ts';

const BUNDLES = readdirSync(join(HOME, 'bundles'));

/** Each is the folder of a file, and what it imports. */
const BREACHES = [
  ...BUNDLES.flatMap((name) => [
    ['bundles/other', `../${name}/index.ts`],
    ['bundles/other/deep', `../../${name}/api.ts`],
    [`bundles/${name}`, '../../core/parts.ts'],
    ['core', `../bundles/${name}/api.ts`],
    ['lib/text', `../../bundles/${name}/api.ts`],
  ]),
  ['bundles/other', '../../cli/main.ts'],
  ['bundles/other', '../../kit/testing.ts'],
  ['examples', '../core/api.ts'],
  ['core', 'cruet/shell'],
  ['core', 'ssh2'],
];
const ALLOWED = [
  ['bundles/other', 'cruet/shell'],
  ['bundles/other', '../../lib/text/redaction.ts'],
  ['bundles/other/deep', '../api.ts'],
  ['core/loader', '../errors.ts'],
];

test('the linter refuses each import across a boundary, and no other', async () => {
  const folder = temporaryFolder();
  const cases = [...BREACHES, ...ALLOWED];
  const { vcs, $schema, ...config } = JSON.parse(readFileSync(join(HOME, 'biome.json'), 'utf8'));
  const files = cases.map(([from, target], at) => [`${from}/case-${at}.ts`, `export { x } from '${target}';\n`]);
  writeFiles(folder, { 'biome.json': config, ...Object.fromEntries(files) });

  const flags = ['--reporter=github', '--max-diagnostics=none'];
  const { status, stdout } = await run(join(HOME, 'node_modules/.bin/biome'), ['lint', ...flags], { cwd: folder });
  const refused = [...stdout.matchAll(/noRestrictedImports.*case-(\d+)\.ts/g)].map(([, at]) => Number(at));
  expect(cases.filter((_, at) => refused.includes(at))).toEqual(BREACHES);
  expect(status).toBe(1);
});
