import type { Framework } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import type { Hub } from './hub.ts';
import { urlOfListener } from './listeners.ts';

export function listCommand(hub: Hub, framework: Framework): Command {
  return defineCommand({
    scope: 'http',
    name: 'list',
    description: 'Lists the HTTP routes',
    role: 'viewer',
    listing: true,
    run: () => ({
      heading: `Listening at ${hub.listeners.map(urlOfListener).join(', ') || 'no address'}`,
      columns: [
        { key: 'id', title: 'ID', align: 'right' },
        { key: 'bundle', title: 'Bundle' },
        { key: 'path', title: 'Path' },
        { key: 'role', title: 'Role' },
        { key: 'requests', title: 'Requests', align: 'right' },
      ],
      rows: [...hub.mounts]
        .sort((a, b) => a.path.localeCompare(b.path))
        .map(({ path, reference: { id, bundle, service } }) => ({
          id: bundle.id,
          bundle: bundle.name,
          // The path of a webhook often holds its token.
          path: framework.maskSecrets(path) || '/',
          role: service.role ?? '',
          requests: [...hub.exchanges].filter(({ routeId }) => routeId === id).length,
        })),
    }),
  });
}
