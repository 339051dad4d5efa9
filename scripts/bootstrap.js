// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work on a fresh clone.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const SOURCES = [
  'core',
  'bundles',
  'cli',
  'kit',
  'lib',
  'scripts',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
];

function lastChange(path) {
  if (!existsSync(path)) return 0;
  const stats = statSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => lastChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...inside);
}

function run(command) {
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ['ignore', 'inherit', 'inherit'] });
  if (status !== 0) process.exit(status ?? 1);
}

const changed = (...names) => Math.max(...names.map((name) => lastChange(join(root, name))));

// npm writes the two lock files within moments of each other, in either order.
if (changed('package-lock.json') > changed('node_modules/.package-lock.json') + 5000) run('npm ci --include=dev');
if (changed(...SOURCES) > changed('dist/.built')) run('npm run --silent build');
