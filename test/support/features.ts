import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { join } from 'node:path';
import { create } from 'tar';
import { temporaryFolder, writeFiles } from './programs.ts';

export const IDLE = 'export function start() {}';
export const FAILING = "export function start() { throw new Error('out of coffee'); }";

/** The files of a folder bundle under work/. */
export function workBundle(name, { version = '1.0.0', code = IDLE, ...cruet } = {}) {
  const folder = `work/${name}-${version}`;
  return { [`${folder}/package.json`]: { name, version, cruet }, [`${folder}/index.js`]: code };
}

/** The bytes of an `npm pack` tarball. */
export function tarball(manifest, files, cleanup = undefined) {
  const folder = temporaryFolder(cleanup);
  writeFiles(join(folder, 'package'), { 'package.json': manifest, ...files });
  create({ file: join(folder, 'a.tgz'), cwd: folder, gzip: true, sync: true }, ['package']);
  return readFileSync(join(folder, 'a.tgz'));
}

/**
 * A web server on loopback, with `tls` a secure one. A route is a body, or a function of the request and the response. `hold(path)` makes a
 * route that sends a first byte and no more, and gives a function that tells how many such responses are open.
 */
export async function startWebServer(cleanup, tls = undefined) {
  const routes = new Map();
  const requests = [];
  const server = (tls ? createSecureServer : createServer)({ ...tls }, (request, response) => {
    const path = decodeURIComponent(request.url.replace(/\?.*/, ''));
    const route = routes.get(path);
    requests.push({ path, authorization: request.headers.authorization });
    if (typeof route === 'function') route(request, response);
    else if (route === undefined) response.writeHead(404, { 'content-type': 'application/json' }).end('{}');
    else response.end(typeof route === 'string' || route instanceof Uint8Array ? route : JSON.stringify(route));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  cleanup(() => server.close().closeAllConnections());
  const hold = (path) => {
    let open = 0;
    routes.set(path, (_request, response) => {
      open++;
      response.on('close', () => open--);
      response.writeHead(200, { 'content-length': 4096 }).write('/');
    });
    return () => open;
  };
  const host = `127.0.0.1:${server.address().port}`;
  return { routes, requests, hold, host, url: `${tls ? 'https' : 'http'}://${host}` };
}
