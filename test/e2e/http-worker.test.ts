import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { folderBundle, waitForLog } from '../support/bundles.ts';
import { routeBundle } from '../support/http.ts';
import { sharedContainer } from '../support/shared-container.ts';

const FETCH = `role: 'viewer', maxBodyBytes: 1_000_000, async fetch(request, caller) {
  const [, base, path] = /^\\/(\\w+)(.*)/.exec(new URL(request.url).pathname);
  if (request.method === 'POST') posts.push(new WeakRef(request));
  if (path === '/listen') for (const signal of [request.signal, caller.stopping]) signal.onabort = () => [request, caller];
  if (path === '/echo') return new Response(request.body, { status: 201, headers: [['set-cookie', 'a=1'], ['set-cookie', 'b=2']] });
  if (path === '/size') return Response.json((await request.arrayBuffer()).byteLength);
  if (path === '/collect') { gc(); return Response.json(posts.filter((post) => post.deref()).length); }
  if (path === '/error') return Response.error();
  if (path === '/slow') await new Promise((resolve) => setTimeout(resolve, 20));
  if (path !== '/events') return Response.json([isMainThread, request.method, request.headers.get('x-tint'), caller.identity.user]);
  request.signal.addEventListener('abort', () => context.log.info('The client went from ' + base));
  const start = (controller) => controller.enqueue(Buffer.from('data: 1\\n\\n'));
  const body = new ReadableStream({ start, cancel: () => context.log.info('The stream was cancelled in ' + base) });
  return new Response(body, { headers: { 'content-type': 'text/event-stream' } });
}`;
const source = (path) =>
  routeBundle(path, FETCH, "import { isMainThread } from 'node:worker_threads'; const posts = [];");

const container = await sharedContainer({
  nodeArgs: ['--expose-gc'],
  files: { ...folderBundle('far', source('/far'), { isolation: 'worker' }), ...folderBundle('near', source('/near')) },
});
const ask = (path, init = {}) => container.fetch(`/far${path}`, { user: 'viewer', ...init });

/** Collects garbage in both threads, and counts the POST requests that the worker still holds. */
async function collect() {
  await (await container.fetch('/near/collect', { user: 'viewer' })).json();
  return (await ask('/collect')).json();
}

test('a route in a worker sees the request and its caller', async () => {
  const response = await ask('/', { method: 'DELETE', headers: { 'x-tint': 'red' } });
  expect(await response.json()).toEqual([false, 'DELETE', 'red', 'viewer']);
});

test('bodies pass both ways, within the limit', async () => {
  const body = randomBytes(500_000);
  const response = await ask('/echo', { method: 'POST', body });
  expect([response.status, response.headers.getSetCookie()]).toEqual([201, ['a=1', 'b=2']]);
  expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
  const unannounced = new Blob([body, body, body]).stream();
  expect((await ask('/size', { method: 'POST', body: unannounced, duplex: 'half' })).status).toBe(413);
});

test.each([
  ['in the worker', 'far'],
  ['in the main thread', 'near'],
])('a client that goes ends the stream %s, also after a garbage collection', async (_where, base) => {
  const reader = (await container.fetch(`/${base}/events`, { user: 'viewer' })).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toBe('data: 1\n\n');
  await collect();
  await reader.cancel();
  await waitForLog(container, `The client went from ${base}`);
  await waitForLog(container, `The stream was cancelled in ${base}`);
});

test('the worker lets go of the requests that it has answered', async () => {
  for (const path of ['/', '/size', '/echo', '/listen'])
    await (await ask(path, { method: 'POST', body: 'text' })).text();
  await expect.poll(collect).toBe(0);
});

test('a response that cannot cross fails its request alone', async () => {
  expect([(await ask('/error')).status, (await ask('/')).status]).toEqual([500, 200]);
  expect(container.log()).not.toMatch(/crash/i);
});

test('its restart fails no request', async () => {
  const statuses = new Set();
  let restarting = true;
  const keepAsking = async () => {
    while (restarting) {
      const response = await ask('/slow');
      await response.json();
      statuses.add(response.status);
    }
  };
  const restart = container.exec('bundle:restart far').finally(() => (restarting = false));
  await Promise.all([restart, keepAsking(), keepAsking()]);
  expect([...statuses]).toEqual([200]);
});
