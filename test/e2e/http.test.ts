import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request as secureRequest } from 'node:https';
import { connect, createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { waitForState } from '../support/bundles.ts';
import { prepareContainer } from '../support/container.ts';
import { basic, rawRequest, routeBundle, WEB_CFG } from '../support/http.ts';
import { freePort, lacks } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';

const ROUTES = `import { Route } from 'cruet/http';
export function start(context) {
  const add = (path, fetch, more) => context.provide(Route, { path, fetch, ...more });
  const who = (request, { identity, roles }) => Response.json({ user: identity.user, roles });
  add('/open', (request) => new Response(new URL(request.url).pathname, { headers: [['set-cookie', 'a=1'], ['set-cookie', 'b=2']] }));
  add('/open/deep/', () => new Response('deep'));
  add('/echo', async (request) => new Response(await request.text()), { maxBodyBytes: 10 });
  add('/peek', (request) => request.body.getReader().read().then(() => new Response('enough')));
  add('/throws', () => { throw new Error('the cause'); });
  add('/page', who, { role: 'viewer', crossSite: 'links' });
  add('/guarded', who, {
    role: 'manager',
    upgrade(request, socket) {
      socket.write('HTTP/1.1 101 Switching Protocols\\r\\nConnection: Upgrade\\r\\nUpgrade: websocket\\r\\n\\r\\n');
      socket.pipe(socket);
    },
  });
}
`;
const UPGRADE = { connection: 'Upgrade', upgrade: 'websocket' };
const BROWSER = { 'user-agent': 'Mozilla/5.0 AppleWebKit/537.36' };

const container = await sharedContainer({
  files: { 'deploy/routes.js': ROUTES, 'deploy/odd.js': routeBundle('shop/*', 'fetch() {}') },
});
const own = `http://127.0.0.1:${container.httpPort}`;
const audit = () => container.read('data/security/audit.log');
const statusOf = async (...args) => (await container.fetch(...args)).status;
const set = (key, value) => container.exec(`config:property-set -p org.ops4j.pax.web ${key} ${value}`);

describe('routes', () => {
  test('the longest path wins, by whole segments', async () => {
    const response = await container.fetch('/open/deeper');
    expect([await response.text(), response.headers.getSetCookie()]).toEqual(['/open/deeper', ['a=1', 'b=2']]);
    expect(await (await container.fetch('/open/deep/er')).text()).toBe('deep');
    expect(await statusOf('/opened')).toBe(404);
    expect((await rawRequest(container, '/open/%2e%2e/guarded')).status).toBe(401);
    expect((await container.json('http:list')).find(({ path }) => path === '/guarded').role).toBe('manager');
  });

  test('a failure is logged and not shown, and the bundle runs on', async () => {
    const response = await container.fetch('/throws');
    expect([response.status, await response.text()]).toEqual([500, 'The request failed. The log says why.\n']);
    await expect.poll(() => container.log()).toContain('GET /throws failed: the cause');
    expect(container.log()).toContain('a plain prefix, such as "/shop", and not "shop/*"');
    await waitForState(container, 'routes', 'Active');
  });

  test.each([{}, { 'transfer-encoding': 'chunked' }])('a body has a limit, with %j', async (headers) => {
    const post = (body) => rawRequest(container, '/echo', { method: 'POST', headers, body });
    expect(await post('0123456789')).toMatchObject({ status: 200, text: '0123456789' });
    expect(await post('0123456789+')).toMatchObject({ status: 413, text: expect.stringContaining('10 bytes') });
  });

  test('a body that is left half read does not block the connection', async () => {
    const socket = connect(container.httpPort, '127.0.0.1');
    const size = 4_000_000;
    socket.write(`POST /peek HTTP/1.1\r\nHost: a\r\nContent-Length: ${size}\r\n\r\n${'x'.repeat(size)}`);
    socket.write('GET /open/deep HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
    expect(Buffer.concat(await socket.toArray()).toString()).toMatch(/enough.*deep/s);
  });

  test("the offer of HTTP/2 by Java's client is passed over", async () => {
    const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' };
    expect((await rawRequest(container, '/echo', { method: 'POST', headers, body: 'hi' })).text).toBe('hi');
  });

  test('a malformed host is refused', async () => {
    expect((await rawRequest(container, '/open', { headers: { host: 'a@b/guarded' } })).status).toBe(400);
  });
});

describe('logins', () => {
  test('need a password and the role, and are audited', async () => {
    const anonymous = await container.fetch('/guarded');
    expect([anonymous.status, anonymous.headers.get('www-authenticate')]).toEqual([
      401,
      'Basic realm="karaf", charset="UTF-8"',
    ]);
    expect(await statusOf('/guarded', { user: 'karaf', password: 'not-this-one' })).toBe(401);
    expect(await statusOf('/guarded', { user: 'viewer' })).toBe(403);
    const { user, roles } = await (await container.fetch('/guarded', { user: 'karaf' })).json();
    expect([user, roles]).toEqual(['karaf', expect.arrayContaining(['admin', 'manager', 'viewer'])]);
    expect(audit()).toMatch(/refusal user="karaf" .* action="password login/);
    expect(audit()).toMatch(/refusal user="viewer" .* action="GET \/guarded"/);
    expect(audit() + container.log()).not.toContain('not-this-one');
  });

  test('are remembered, until another password is tried', async () => {
    const logins = () => audit().match(/ login user="manager"/g).length;
    await Promise.all(Array.from({ length: 20 }, () => statusOf('/guarded', { user: 'manager' })));
    expect(logins()).toBe(1);
    await statusOf('/guarded', { user: 'manager', password: 'guess' });
    await statusOf('/guarded', { user: 'manager' });
    expect(logins()).toBe(2);
  });

  test('follow users.properties at once, and a lost role closes a WebSocket', async () => {
    const users = container.read('etc/users.properties');
    onTestFinished(() => container.write({ 'etc/users.properties': users }));
    const { socket } = await rawRequest(container, '/guarded', { headers: { ...UPGRADE, ...basic('manager') } });
    socket.write('ping');
    expect(String(await once(socket, 'data'))).toBe('ping');
    const closed = once(socket, 'close');
    container.write({ 'etc/users.properties': users.replace('manager-secret,manager', 'changed,viewer') });
    expect(await statusOf('/guarded', { user: 'manager' })).toBe(401);
    expect(await statusOf('/guarded', { user: 'manager', password: 'changed' })).toBe(403);
    await closed;
  });

  test('a WebSocket lives through a restart of http, and ends with its route', async () => {
    expect((await rawRequest(container, '/guarded', { headers: UPGRADE })).status).toBe(401);
    const { socket } = await rawRequest(container, '/guarded', { headers: { ...UPGRADE, ...basic('karaf') } });
    await container.exec('bundle:restart -f http');
    socket.write('ping');
    expect(String(await once(socket, 'data'))).toBe('ping');
    await Promise.all([once(socket, 'close'), container.exec('bundle:restart routes')]);
  });
});

describe('other sites', () => {
  const EXEC = '/jolokia/exec/org.apache.karaf:type=bundle,name=root/resolve/routes';
  const NAVIGATION = { ...BROWSER, 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' };
  test.each([
    [200, EXEC, {}],
    [200, EXEC, { ...BROWSER, 'sec-fetch-site': 'same-origin', origin: own }],
    [200, EXEC, { ...BROWSER, 'sec-fetch-site': 'none' }],
    [200, EXEC, { ...BROWSER, referer: `${own}/system/console` }],
    [200, EXEC, { host: 'localhost:1234' }],
    [403, EXEC, NAVIGATION],
    [403, EXEC, { 'sec-fetch-site': 'same-site' }],
    [403, EXEC, { origin: 'http://127.0.0.1:1' }],
    [403, EXEC, { origin: 'null' }],
    [403, EXEC, { referer: 'http://other.example/' }],
    [403, EXEC, BROWSER],
    [403, EXEC, { host: 'rebound.example', origin: 'http://rebound.example', 'sec-fetch-site': 'same-origin' }],
    [403, '/guarded', { ...UPGRADE, origin: 'http://other.example' }],
    [200, '/page', NAVIGATION],
    [403, '/page', { ...NAVIGATION, 'sec-fetch-dest': 'iframe' }],
    [200, '/open', { ...NAVIGATION, host: 'any.example' }],
  ])('%i for %s with %j', async (status, path, headers) => {
    expect((await rawRequest(container, path, { headers: { ...basic('karaf'), ...headers } })).status).toBe(status);
  });

  test('a name can be allowed', async () => {
    await set('cruet.allowedHosts', 'Ops.example');
    const ask = () => rawRequest(container, EXEC, { headers: { ...basic('karaf'), host: 'ops.example:443' } });
    await expect.poll(async () => (await ask()).status).toBe(200);
  });
});

describe('listening', () => {
  test.skipIf(lacks('openssl'))(
    'serves HTTPS from PEM and PKCS#12, and keeps serving when the keys are bad',
    async () => {
      const openssl = (line) => execFileSync('openssl', line.split(' '), { cwd: container.base, stdio: 'pipe' });
      openssl(
        'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem',
      );
      openssl('pkcs12 -export -in cert.pem -inkey key.pem -out store.p12 -passout pass:sesame');
      const [cert, key] = ['cert.pem', 'key.pem'].map((name) => readFileSync(container.path(name)));
      const port = await freePort();
      const outcome = (options = {}) =>
        rawRequest(container, '/open', { send: secureRequest, port, ca: cert, ...options }).then(
          ({ status }) => status,
          () => 'refused',
        );
      const configure = (...lines) =>
        container.write({
          [WEB_CFG]: [
            `org.osgi.service.http.port = ${container.httpPort}`,
            'org.osgi.service.http.secure.enabled = true',
            `org.osgi.service.http.port.secure = ${port}`,
            ...lines.map((line) => line.replace('~', 'org.ops4j.pax.web.ssl.')),
          ].join('\n'),
        });
      // As PowerShell saves a text, and as one is pasted from a manifest.
      container.write({
        'cert-utf16.pem': Buffer.from(`\ufeff${cert}`.replaceAll('\n', '\r\n'), 'utf16le'),
        'key-indented.pem': String(key).replace(/^/gm, '    '),
      });
      configure('~keystore = cert-utf16.pem', 'cruet.ssl.keyFile = key-indented.pem');
      await expect.poll(outcome).toBe(200);

      configure('~keystore = store.p12', '~keystore.password = wrong');
      await expect.poll(() => container.exec('bundle:diag http')).toContain('Cannot serve HTTPS');
      expect(await outcome()).toBe(200);

      configure(
        '~keystore = store.p12',
        '~keystore.password = sesame',
        '~clientauth.needed = true',
        '~truststore = cert.pem',
      );
      await expect.poll(outcome).toBe('refused');
      expect(await outcome({ cert, key })).toBe(200);
    },
  );

  test('a taken port fails http alone, and a new one applies live', async () => {
    const other = await prepareContainer();
    const squatter = createServer();
    onTestFinished(() => void squatter.close());
    await once(squatter.listen(other.httpPort, '127.0.0.1'), 'listening');
    await other.start();
    const troubled = await other.json('bundle:diag');
    expect(troubled).toMatchObject([
      { name: 'http', state: 'Failure', causes: [expect.stringContaining('EADDRINUSE')] },
    ]);

    const move = async () => {
      other.httpPort = await freePort();
      await other.exec(`config:property-set -p org.ops4j.pax.web org.osgi.service.http.port ${other.httpPort}`);
      await expect.poll(async () => (await other.fetch('/health/ready')).status).toBe(200);
      return other.httpPort;
    };
    const port = await move();
    await move();
    await expect(rawRequest(other, '/health/live', { port })).rejects.toThrow('ECONNREFUSED');
  });
});

test('wrong passwords meet the same back-off as on SSH', async () => {
  await container.exec(
    'config:edit org.apache.karaf.jaas; property-set backoff.delay 200; property-set backoff.maxDelay 200; config:update',
  );
  await Promise.all(
    Array.from({ length: 12 }, (_, at) => statusOf('/guarded', { user: 'karaf', password: `guess${at}` })),
  );
  expect(audit()).toContain('too many attempts from this address');
});
