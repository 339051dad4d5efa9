// Installs the suite's libraries when they are missing or stale. No package's install script runs, since some would
// download binaries. The one addon that has to be compiled is built here, against the headers of the running Node.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isInstalled, lockDigest, SQLITE, SQLITE_ADDON, STAMP, SUITE } from './installed.js';

function npm(args, cwd, env = {}) {
  const stdio = ['ignore', 'inherit', 'inherit'];
  return spawnSync(`npm ${args}`, { cwd, shell: true, stdio, env: { ...process.env, ...env } }).status === 0;
}

function buildSqlite() {
  const nodeFolder = dirname(dirname(process.execPath));
  // Without headers at hand, node-gyp would download them.
  if (!existsSync(join(nodeFolder, 'include/node/node.h'))) return false;
  // Optimising SQLite takes minutes, and no test needs it fast.
  const env = { npm_config_nodedir: nodeFolder, CFLAGS: '-O0 -w', CXXFLAGS: '-O0 -w', MAKEFLAGS: '-s' };
  const built = npm('exec --call "node-gyp rebuild --release --jobs 2 --loglevel error"', SQLITE, env);
  if (built) cpSync(join(SQLITE, 'build/Release/better_sqlite3.node'), SQLITE_ADDON);
  // The package would prefer what is in build/, whichever Node it was made for.
  rmSync(join(SQLITE, 'build'), { recursive: true, force: true });
  return built;
}

if (!isInstalled()) {
  if (!npm('ci --ignore-scripts --no-audit --no-fund --loglevel error', SUITE)) process.exit(1);
  writeFileSync(STAMP, lockDigest());
}
if (!existsSync(SQLITE_ADDON) && !buildSqlite()) {
  console.warn("better-sqlite3 was not built: it needs python3, make, g++ and Node's headers. Its program is skipped.");
  if (process.env.CI) process.exit(1);
}
