import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createTRPCClient, httpBatchLink } from '@trpc/client';
import { initTRPC } from '@trpc/server';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import { z } from 'zod';

const trpc = initTRPC.create();
const router = trpc.router({ root: trpc.procedure.input(z.number().min(0)).query(({ input }) => Math.sqrt(input)) });

export async function answer() {
  const server = createHTTPServer({ router });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const client = createTRPCClient<typeof router>({ links: [httpBatchLink({ url })] });
  const roots = await Promise.all([9, -1].map((input) => client.root.query(input).catch((error) => error.data.code)));
  await once(server.close(), 'close');
  return { roots };
}
