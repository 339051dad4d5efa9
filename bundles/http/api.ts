import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { serviceKey } from 'cruet';
import type { Identity } from 'cruet/security';
import { listOf, members, text } from '../../lib/services/shape.ts';
import { checkRoute } from './route-check.ts';

/** Who sent a request. A Hono app sees it as `c.env`. */
export interface Caller {
  /** `address:port`. */
  readonly origin: string;
  /** Present on a route that has a `role`. */
  readonly identity?: Identity;
  /** As they were when the request came, implied ones included. */
  readonly roles: readonly string[];
  /** Aborted when the route is withdrawn: the time to end an endless response. */
  readonly stopping: AbortSignal;
  /** Lets the route go without waiting for this request. Call it before anything that may stop your own bundle. */
  detach(): void;
}

/** Serves a path and all below it. The longest path wins, then the best service. */
export interface Route {
  /** Such as `/shop`. Handlers see the whole URL, so give a Hono app the same `basePath`. */
  readonly path: string;
  /** The least role. With one, callers log in with HTTP Basic, as the users of the console. */
  readonly role?: string;
  /**
   * What the pages of other sites may do: `refuse` by default with a `role`, and `allow` without. `links` lets them
   * send the user here with a GET, so use it only where a GET changes nothing.
   */
  readonly crossSite?: 'refuse' | 'links' | 'allow';
  /** By default, the setting `cruet.maxBodyBytes`. */
  readonly maxBodyBytes?: number;
  /** `request.signal` is aborted when the client goes. A `text/event-stream` response is ended when the route goes. */
  fetch?(request: Request, caller: Caller): Response | Promise<Response>;
  /**
   * Takes a WebSocket handshake that has passed the same checks, in the form that `handleUpgrade` of `ws` wants. The
   * socket is closed when the route goes, or the user loses the role.
   */
  upgrade?(request: IncomingMessage, socket: Duplex, head: Buffer, caller: Caller): unknown;
}
export const Route = serviceKey<Route>('cruet.http.Route', { label: 'A route', dispensable: true, check: checkRoute });

/** Provided while the server listens, and anew when it moves. */
export interface HttpServer {
  /** Such as `http://127.0.0.1:8181`. */
  readonly urls: readonly string[];
}
export const HttpServer = serviceKey<HttpServer>('cruet.http.HttpServer', {
  label: 'The HttpServer service',
  check: members<HttpServer>({ urls: listOf(text) }),
});
