import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HOME } from '../support/programs.ts';

const notices = readFileSync(join(HOME, 'dist/THIRD-PARTY-LICENSES.txt'), 'utf8');

// One each from the kernel, a bundle and the web page.
test.each(['semver', 'pino', '@xterm/xterm'])('the licence of %s ships with its code', (name) => {
  expect(notices).toContain(`==== ${name} `);
  expect(notices).toContain(readFileSync(join(HOME, 'node_modules', name, 'LICENSE'), 'utf8').trim());
});
