import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { folderBundle, waitForLog } from '../support/bundles.ts';
import { routeBundle } from '../support/http.ts';
import { sharedContainer } from '../support/shared-container.ts';

const FETCH = `role: 'viewer', maxBodyBytes: 1_000_000, async fetch(request, caller) {
  const path = new URL(request.url).pathname.slice('/far'.length);
  if (path === '/echo') return new Response(request.body, { status: 201, headers: [['set-cookie', 'a=1'], ['set-cookie', 'b=2']] });
  if (path === '/size') return Response.json((await request.arrayBuffer()).byteLength);
  if (path === '/error') return Response.error();
  if (path === '/slow') await new Promise((resolve) => setTimeout(resolve, 20));
  if (path !== '/events') return Response.json([isMainThread, request.method, request.headers.get('x-tint'), caller.identity.user]);
  request.signal.addEventListener('abort', () => context.log.info('The client went'));
  const start = (controller) => controller.enqueue(Buffer.from('data: 1\\n\\n'));
  const body = new ReadableStream({ start, cancel: () => context.log.info('The stream was cancelled') });
  return new Response(body, { headers: { 'content-type': 'text/event-stream' } });
}`;
const source = routeBundle('/far', FETCH, "import { isMainThread } from 'node:worker_threads';");

const container = await sharedContainer({ files: folderBundle('far', source, { isolation: 'worker' }) });
const ask = (path, init = {}) => container.fetch(`/far${path}`, { user: 'viewer', ...init });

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

test('a client that goes ends the stream in the worker', async () => {
  const reader = (await ask('/events')).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toBe('data: 1\n\n');
  await reader.cancel();
  await waitForLog(container, 'The client went');
  await waitForLog(container, 'The stream was cancelled');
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
