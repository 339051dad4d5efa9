// What bin/cruet.js runs. Starting the container skips Node's module loaders, which would add a third to its time.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { findPaths, HOME } from '../core/launch/paths.ts';
import { compileCached } from '../core/loader/code-cache.ts';
import type * as Container from './container.ts';

/** The container itself reports a base that cannot be found. */
function dataFolder(): string {
  try {
    return findPaths().data;
  } catch {
    return 'data';
  }
}

const args = process.argv.slice(2);
const runsContainer = ['console', 'server', 'run'].includes(args[0] ?? 'console');

if (runsContainer && !args.includes('--help') && !args.includes('-h')) {
  const file = join(HOME, 'dist', 'container.cjs');
  const source = `(function (module, require, __filename) {${readFileSync(file, 'utf8')}\n})`;
  const { script, saveCache } = compileCached(source, file, join(dataFolder(), 'cache', 'container.bytecode'));
  const container = { exports: {} as typeof Container };
  script.runInThisContext()(container, createRequire(file), file);
  container.exports.main(args, saveCache);
} else {
  void import(pathToFileURL(join(HOME, 'dist', 'cli.js')).href);
}
