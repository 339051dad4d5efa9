import { request } from 'node:http';

export const WEB_CFG = 'etc/org.ops4j.pax.web.cfg';

export function basic(user, password = `${user}-secret`) {
  return { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` };
}

/** A request with exactly these headers, which fetch would not allow. An upgrade gives its `socket`. */
export function rawRequest(container, path, { body = undefined, send = request, ...options } = {}) {
  return new Promise((resolve, reject) => {
    send({ host: '127.0.0.1', port: container.httpPort, path, agent: false, ...options })
      .on('error', reject)
      .on('upgrade', (response, socket) => resolve({ status: response.statusCode, socket }))
      .on('response', async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        resolve({ status: response.statusCode, headers: response.headers, text });
      })
      .end(body);
  });
}

/** The source of a bundle with one route. `members` is the text of its other members. */
export function routeBundle(path, members, top = '') {
  return `import { Route } from 'cruet/http';
${top}
export function start(context) {
  context.provide(Route, { path: '${path}', ${members} });
}
`;
}
