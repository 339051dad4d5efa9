import { once } from 'node:events';
import { createServer } from 'node:http';
import type { BundleContext } from 'cruet';
import { defineSettings } from 'cruet/config';

const Settings = defineSettings('example.visits', {
  port: { type: 'integer', default: 8080, min: 1, max: 65535, description: 'The port to listen on' },
});

let visits = 0;

export function start(context: BundleContext): void {
  visits = context.claim<number>('visits') ?? 0;
  context.use({ settings: Settings }, async ({ settings }, scope) => {
    const server = createServer((_request, response) => response.end(`Visit ${++visits}\n`));
    scope.add(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
    await once(server.listen(settings.port, '127.0.0.1'), 'listening');
  });
}

export function stop(context: BundleContext): void {
  context.handOver('visits', visits);
}
