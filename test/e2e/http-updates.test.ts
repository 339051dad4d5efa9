import { expect, test } from 'vitest';
import { waitForState } from '../support/bundles.ts';
import { routeBundle } from '../support/http.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';

/** Its answers need a timer of its own, so one that outlived the run would never come. */
const shop = (answer) => `import { Route } from 'cruet/http';
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export async function start(context) {
  await pause(15);
  context.provide(Route, { path: '/shop', role: 'viewer', fetch: () => pause(10).then(() => new Response('${answer}')) });
}
`;
const STREAMS = `fetch(request, caller) {
  const path = new URL(request.url).pathname;
  if (path === '/streams/self') return caller.detach(), context.bundle.restart().then(() => new Response('back'));
  if (path === '/streams/stuck') return context.log.info('Stuck'), new Promise(() => {});
  const body = new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from('data: 1\\n\\n')) });
  return new Response(body, { headers: { 'content-type': 'text/event-stream' } });
}`;

const STOCK = `import { serviceKey } from 'cruet';
export async function start(context) {
  await new Promise((resolve) => setTimeout(resolve, context.startReason === 'boot' ? 0 : 600));
  context.provide(serviceKey('stock'), {});
}
`;
const TILL = `import { serviceKey } from 'cruet';
import { Route } from 'cruet/http';
export function start(context) {
  const fetch = (request) => {
    if (request.method === 'DELETE') setTimeout(() => { throw new Error('Crash'); });
    return new Response('till');
  };
  context.use({ stock: serviceKey('stock') }, (_, scope) => scope.provide(Route, { path: '/till', fetch }));
}
`;

const container = await sharedContainer({
  files: {
    'shop.ts': shop('first'),
    'deploy/streams.ts': routeBundle('/streams', STREAMS),
    'deploy/stock.js': STOCK,
    'deploy/till.js': TILL,
  },
});
await container.exec(`bundle:install -s ${container.path('shop.ts')}`);

/** Keeps four requests going while `action` runs, and gives the different outcomes. */
async function underLoad(action, path = '/shop') {
  const outcomes = new Set();
  let going = true;
  const client = async () => {
    do {
      const outcome = container.fetch(path, { user: 'viewer' }).then(async (r) => `${r.status} ${await r.text()}`);
      outcomes.add(await outcome.catch((error) => String(error.cause)));
    } while (going);
  };
  const clients = Array.from({ length: 4 }, client);
  await expect.poll(() => outcomes.size).toBeGreaterThan(0);
  await action().finally(() => (going = false));
  await Promise.all(clients);
  return [...outcomes].sort();
}

test('50 updates under load fail no request', async () => {
  const outcomes = await underLoad(async () => {
    container.write({ 'shop.ts': shop('second') });
    await container.exec(Array(50).fill('bundle:update shop').join(' && '), { timeout: 280_000 });
  });
  expect(outcomes).toEqual(['200 first', '200 second']);
  expect(container.log().match(/Updated .*shop/g)).toHaveLength(50);
}, 300_000);

test('requests wait through a failed update for the revision that comes back', async () => {
  container.write({ 'shop.ts': shop('third').replace('await pause(15);', 'await pause(400); throw new Error("no");') });
  expect(await underLoad(() => failureOf(container, 'bundle:update shop'))).toEqual(['200 second']);
});

test('restarting http, security or config-admin loses no request', async () => {
  const names = ['http', 'security', 'config-admin', 'http', 'http shop'];
  const restarts = names.map((name) => `bundle:restart -f ${name}`).join(' && ');
  expect(await underLoad(() => container.exec(restarts))).toEqual(['200 second']);
});

test('requests wait through the update of a bundle that the route uses, and through a crash', async () => {
  const action = async () => {
    await container.exec('bundle:update stock');
    await container.fetch('/till', { method: 'DELETE' });
    await expect.poll(() => container.log()).toMatch(/crashed: Crash.*Started till/s);
  };
  expect(await underLoad(action, '/till')).toEqual(['200 till']);
});

test('a route goes and comes with its bundle', async () => {
  await container.exec('bundle:stop shop');
  expect((await container.fetch('/shop')).status).toBe(404);
  await container.exec('bundle:start shop');
  expect((await container.fetch('/shop')).status).toBe(401);
});

test('an event stream ends with its route, and is not waited for', async () => {
  const response = await container.fetch('/streams/events');
  await container.exec('bundle:restart streams');
  expect(await response.text()).toBe('data: 1\n\n');
  expect(container.log()).not.toContain('Cut off');
});

test('a detached request can restart its own bundle', async () => {
  expect(await (await container.fetch('/streams/self')).text()).toBe('back');
  expect(container.log()).not.toContain('Cut off');
});

test('a request that never ends is cut off', async () => {
  await container.exec('config:property-set -p org.ops4j.pax.web cruet.drainTimeout 200');
  const stuck = container.fetch('/streams/stuck');
  await expect.poll(() => container.log()).toContain('Stuck');
  await container.exec('bundle:stop streams');
  expect((await stuck).status).toBe(503);
});

test('restarts of http and management leave none of their runs in memory', async () => {
  for (const name of ['http', 'management', 'http', 'management']) {
    for (const path of ['/metrics', '/jolokia/version']) await (await container.fetch(path, { user: 'viewer' })).text();
    await container.exec(`bundle:restart -f ${name}`);
  }
  const leaked = async () => (await container.json('bundle:leaks')).map(({ name }) => name);
  await expect.poll(async () => (await leaked()).filter((name) => /^(http|management)$/.test(name))).toEqual([]);
});

test('a stopped server frees its port and leaves nothing open', async () => {
  await container.exec('bundle:stop -f http');
  await expect(container.fetch('/shop')).rejects.toThrow();
  await container.exec('bundle:start -f http');
  await waitForState(container, 'http', 'Active');
  expect((await container.fetch('/health/live')).status).toBe(200);
  expect(container.log()).not.toContain('left open');
});
