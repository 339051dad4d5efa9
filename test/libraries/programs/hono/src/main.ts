import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { etag } from 'hono/etag';

const app = new Hono().use(etag()).get('/books/:id', (context) => context.json({ id: context.req.param('id') }));

export async function answer() {
  // By default this replaces the global Request and Response.
  const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' });
  await once(server, 'listening');
  const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}/books/42`);
  const answer = { body: await response.json(), etag: response.headers.get('etag') };
  await once(server.close(), 'close');
  return answer;
}
