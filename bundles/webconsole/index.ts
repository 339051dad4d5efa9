import type { BundleContext } from 'cruet';
import { HttpServer, Route } from 'cruet/http';
import { serveAsset } from './assets.ts';
import { consoleRole } from './console-role.ts';
import { createEndpoints } from './endpoints.ts';
import { API, MAX_UPLOAD_BYTES, ROOT } from './protocol.ts';
import { answering } from './responses.ts';
import { openTerminal } from './terminal.ts';
import { Uploads } from './uploads.ts';

export function start(context: BundleContext): void {
  const uploads = new Uploads(context);
  const routes: Route[] = [
    { path: ROOT, role: 'viewer', crossSite: 'links', fetch: answering(serveAsset) },
    { path: API, role: 'viewer', fetch: answering(createEndpoints(context)) },
    {
      path: `${API}/terminal`,
      get role() {
        return consoleRole(context);
      },
      upgrade: (...handshake) => openTerminal(context, ...handshake),
    },
    {
      path: `${API}/upload`,
      role: 'admin',
      maxBodyBytes: MAX_UPLOAD_BYTES,
      fetch: answering((request, caller) => uploads.receive(request, caller)),
    },
  ];
  for (const route of routes) context.provide(Route, route);
  context.use({ server: HttpServer }, ({ server }) => {
    context.log.info(`The web console is at ${server.urls.map((url) => url + ROOT).join(' and ')}`);
  });
}
