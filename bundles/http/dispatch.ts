import { getEventListeners } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { messageOf } from 'cruet';
import { Security } from 'cruet/security';
import type { Caller } from './api.ts';
import { crossSiteProblem } from './cross-site.ts';
import { type Exchange, type Hub, type Mount, notifyWatchers } from './hub.ts';
import { logIn, originOf, watchRole } from './login.ts';
import { send, tooLarge, toRequest, urlOf } from './messages.ts';
import { Refusal, unavailable } from './refusal.ts';
import { findMount } from './routes.ts';

interface Admission extends Pick<Caller, 'identity' | 'roles'> {
  readonly mount: Mount;
  readonly url: URL;
}

export async function serveRequest(hub: Hub, incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
  const ended = new AbortController();
  outgoing.once('close', () => outgoing.writableFinished || ended.abort());
  try {
    await admit(hub, incoming, async (admission) => {
      if (outgoing.destroyed) return;
      const { reference } = admission.mount;
      const { fetch, maxBodyBytes: maxBytes = hub.settings['cruet.maxBodyBytes'] } = reference.service;
      if (!fetch) throw new Refusal(426, 'This path takes WebSocket connections only.', { Upgrade: 'websocket' });
      if (Number(incoming.headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
      const request = toRequest(outgoing, admission.url, ended.signal, maxBytes);
      outgoing.once('close', () => dropListeners(request.signal));
      const caller = begin(hub, admission, incoming, outgoing, () => {
        unavailable('The request was cut off.').send(outgoing);
        ended.abort();
      });
      await reference.run(async (route) => {
        const response = await fetch.call(route, request, caller);
        if (!(response instanceof Response)) throw new TypeError('fetch() did not return a Response');
        if (response.headers.get('content-type')?.startsWith('text/event-stream')) {
          caller.detach();
          whenAborted(caller.stopping, () => ended.abort());
        }
        await send(response, outgoing, ended.signal);
      });
    });
  } catch (error) {
    if (!outgoing.writableEnded && !outgoing.destroyed) refusalFor(hub, incoming, error).send(outgoing);
  }
}

export async function serveUpgrade(hub: Hub, incoming: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
  socket.on('error', () => socket.destroy());
  try {
    await admit(hub, incoming, async (admission) => {
      if (socket.destroyed) return;
      const { reference } = admission.mount;
      if (!reference.service.upgrade) throw new Refusal(400, 'This path takes no WebSocket connections.');
      const caller = begin(hub, admission, incoming, socket, () => socket.destroy());
      caller.detach();
      // The route hears first, and can say goodbye.
      whenAborted(caller.stopping, () => setImmediate(() => socket.destroy()));
      await reference.run((route) => route.upgrade?.(incoming, socket, head, caller));
    });
  } catch (error) {
    refusalFor(hub, incoming, error).sendRaw(socket);
  }
}

/** Finds the route and makes its checks. `proceed` is called in the same turn in which the route is seen to be there. */
async function admit(
  hub: Hub,
  incoming: IncomingMessage,
  proceed: (admission: Admission) => Promise<void>,
): Promise<void> {
  const url = urlOf(incoming);
  for (;;) {
    const mount = await findMount(hub, url.pathname);
    const { role, crossSite = role === undefined ? 'allow' : 'refuse' } = mount.reference.service;
    const action = describe(incoming, mount);
    const failure = crossSiteProblem(incoming, url, crossSite, hub.settings['cruet.allowedHosts']);
    if (failure) {
      const identity = { user: '', origin: originOf(incoming) };
      if (incoming.headers.authorization)
        hub.context?.get(Security)?.audit({ identity, type: 'refusal', action, failure });
      throw new Refusal(403, failure);
    }
    const login = role === undefined ? { roles: [] } : await logIn(hub, incoming, role, action);
    if (hub.mounts.has(mount)) return proceed({ mount, url, ...login });
  }
}

/** Counts a request among those of its route until `channel` closes. */
function begin(
  hub: Hub,
  { mount: { reference }, identity, roles }: Admission,
  incoming: IncomingMessage,
  channel: ServerResponse | Duplex,
  cut: () => void,
): Caller {
  const stopping = new AbortController();
  const exchange: Exchange = { routeId: reference.id, detached: false, warn: () => stopping.abort(), cut };
  const { role } = reference.service;
  const unwatch = identity && role !== undefined ? watchRole(hub, identity, role, cut) : undefined;
  hub.exchanges.add(exchange);
  channel.once('close', () => {
    unwatch?.();
    hub.exchanges.delete(exchange);
    dropListeners(stopping.signal);
    notifyWatchers(hub);
  });
  const detach = (): void => {
    exchange.detached = true;
    notifyWatchers(hub);
  };
  return { origin: originOf(incoming), identity, roles, stopping: stopping.signal, detach };
}

/** For a signal that can no longer fire. A listener in a worker would tie the request into a cycle that no thread frees. */
function dropListeners(signal: AbortSignal): void {
  for (const listener of getEventListeners(signal, 'abort'))
    signal.removeEventListener('abort', listener as () => void);
}

function whenAborted(signal: AbortSignal, action: () => unknown): void {
  if (signal.aborted) action();
  else signal.addEventListener('abort', action);
}

/** The rest of the path may hold a secret. */
function describe({ method }: IncomingMessage, { path }: Mount): string {
  return `${method} ${path || '/'}`;
}

function refusalFor(hub: Hub, { method, url = '' }: IncomingMessage, error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  hub.log.error(`${method} ${/^\/[^/?]*/.exec(url)} failed: ${messageOf(error)}`, error);
  return new Refusal(500, 'The request failed. The log says why.');
}
