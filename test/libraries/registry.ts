import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { create } from 'tar';
import { run, temporaryFolder } from '../support/programs.ts';
import { readJson } from './harness.ts';
import { MODULES, SUITE } from './installed.js';

/** Serves the suite's installed packages as an npm registry, so that npm and pnpm can install without a network. */
export async function startRegistry(cleanup) {
  const paths = Object.keys(readJson(SUITE, 'package-lock.json').packages).filter(
    (path) => path && existsSync(join(SUITE, path)),
  );
  const server = createServer((request, response) => {
    const asked = decodeURIComponent(request.url.slice(1));
    const tarball = paths.find((path) => `${path}.tgz` === asked);
    if (tarball) {
      const filter = (file) => file !== './node_modules';
      const options = { cwd: join(SUITE, tarball), prefix: 'package', gzip: { level: 1 }, portable: true, filter };
      return void create(options, ['.']).pipe(response);
    }
    const versions = {};
    for (const path of paths.filter((each) => each.split('node_modules/').at(-1) === asked)) {
      const manifest = readJson(SUITE, path, 'package.json');
      versions[manifest.version] = { ...manifest, dist: { tarball: `${url}/${path}.tgz` } };
    }
    const hoisted = `node_modules/${asked}`;
    const latest = paths.includes(hoisted)
      ? readJson(SUITE, hoisted, 'package.json').version
      : Object.keys(versions)[0];
    response.writeHead(latest ? 200 : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify({ name: asked, 'dist-tags': { latest }, versions }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanup(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;

  // With a home of their own, the clients read no settings of the user's and leave nothing in their caches.
  const home = temporaryFolder(cleanup);
  const env = {
    HOME: home,
    ...Object.fromEntries(['CACHE', 'CONFIG', 'DATA', 'STATE'].map((kind) => [`XDG_${kind}_HOME`, home])),
    npm_config_registry: url,
    npm_config_noproxy: '127.0.0.1',
    npm_config_update_notifier: 'false',
    npm_config_audit: 'false',
    npm_config_ignore_scripts: 'true',
  };
  const install = async (folder, program, args) => {
    const { status, stdout, stderr } = await run(program, args, { cwd: folder, env, timeout: 240_000 });
    if (status !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  };
  return {
    // Otherwise npm looks up optional peers too, which this registry lacks.
    npmInstall: (folder) => install(folder, 'npm', ['install', '--legacy-peer-deps']),
    pnpmInstall: (folder) => install(folder, process.execPath, [join(MODULES, 'pnpm/bin/pnpm.cjs'), 'install']),
  };
}
