import { once } from 'node:events';
import { createServer, IncomingMessage, type Server } from 'node:http';
import type { Server as SecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { CruetError, messageOf } from 'cruet';
import { serveRequest, serveUpgrade } from './dispatch.ts';
import type { Address, Hub, Listener } from './hub.ts';
import { HTTP_PID, type HttpSettings } from './settings.ts';
import { readTlsOptions } from './tls.ts';

const MAX_CONNECTIONS = 4096;
const ADDRESSES = 'org.ops4j.pax.web.listening.addresses';
const upgrading = new WeakSet<object>();

/** Node takes any Upgrade header for an upgrade, also the offer of HTTP/2 that Java's client adds to a plain request. */
class Incoming extends IncomingMessage {
  get upgrade(): boolean {
    return upgrading.has(this) && (this.method === 'CONNECT' || this.headers.upgrade?.toLowerCase() === 'websocket');
  }

  set upgrade(value: boolean) {
    if (value) upgrading.add(this);
    else upgrading.delete(this);
  }
}

/** Has the hub listen as the settings say. If that fails, it listens where it did before. */
export async function applySettings(hub: Hub, settings: HttpSettings, base: string): Promise<void> {
  const wanted = addressesIn(settings);
  const tls = wanted.some(({ secure }) => secure) ? await readTlsOptions(settings, base) : undefined;
  const kept = hub.listeners.filter((listener) => wanted.some((address) => same(address, listener)));
  const unwanted = hub.listeners.filter((listener) => !kept.includes(listener));
  // Two overlapping addresses cannot share a port, so the old one has to go first.
  const inTheWay = unwanted.filter(({ port }) => wanted.some((address) => address.port === port));
  const opened: Listener[] = [];
  hub.settings = settings;
  for (const { server } of inTheWay) server.close();
  try {
    for (const address of wanted) {
      if (!kept.some((listener) => same(address, listener))) opened.push(await open(hub, address, tls));
    }
  } catch (error) {
    for (const { server } of opened) server.close();
    for (const listener of inTheWay) await listen(listener);
    throw error;
  }
  for (const { server } of unwanted) if (server.listening) server.close();
  for (const { secure, server } of kept) {
    if (secure && tls) Object.assign(server as SecureServer, { requestCert: tls.requestCert }).setSecureContext(tls);
  }
  hub.listeners = [...kept, ...opened];
  for (const listener of opened) hub.log.info(`Listening at ${urlOfListener(listener)}`);
}

function addressesIn(settings: HttpSettings): Address[] {
  const hosts = [...new Set(settings[ADDRESSES].map((host) => host.replace(/^\[(.*)\]$/, '$1')))];
  const at = (secure: boolean, port: number): Address[] => hosts.map((host) => ({ secure, host, port }));
  return [
    ...(settings['org.osgi.service.http.enabled'] ? at(false, settings['org.osgi.service.http.port']) : []),
    ...(settings['org.osgi.service.http.secure.enabled']
      ? at(true, settings['org.osgi.service.http.port.secure'])
      : []),
  ];
}

function same(a: Address, b: Address): boolean {
  return a.secure === b.secure && a.host === b.host && a.port === b.port;
}

async function open(hub: Hub, address: Address, tls: TlsOptions | undefined): Promise<Listener> {
  const options = { IncomingMessage: Incoming };
  const server = address.secure
    ? (await import('node:https')).createServer({ ...options, ...tls })
    : createServer(options);
  server.maxConnections = MAX_CONNECTIONS;
  const listener = { ...address, server: server as Server };
  await listen(listener);
  attach(hub, listener);
  return listener;
}

async function listen({ server, host, port, secure }: Listener): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const portKey = `org.osgi.service.http.port${secure ? '.secure' : ''}`;
    const causes: Readonly<Record<string, string>> = {
      EADDRINUSE: `the port is already in use (EADDRINUSE). Free it and restart this bundle, or change ${portKey}`,
      EACCES: `this user may not open the port (EACCES). Change ${portKey}`,
    };
    const cause = causes[String((error as NodeJS.ErrnoException).code)] ?? `${messageOf(error)}. Check ${ADDRESSES}`;
    throw new CruetError('HTTP_CANNOT_LISTEN', `Cannot listen on ${host}, port ${port}: ${cause} in ${HTTP_PID}`);
  }
}

/** Points a server at this run's code, in place of an earlier run's. */
export function attach(hub: Hub, { server }: Listener): void {
  // Node keeps the option under a symbol of its own. Left there, the class would hold its whole run in memory.
  for (const key of Object.getOwnPropertySymbols(server)) {
    if (key.description === 'IncomingMessage') Reflect.set(server, key, Incoming);
  }
  server.removeAllListeners('request').on('request', (request, response) => {
    if (!server.listening) response.shouldKeepAlive = false;
    void serveRequest(hub, request, response);
  });
  server.removeAllListeners('upgrade').on('upgrade', (...args) => serveUpgrade(hub, ...args));
  server.removeAllListeners('error').on('error', (error) => hub.log.warn(`Cannot accept: ${error.message}`));
}

export function urlOfListener({ secure, host, server }: Listener): string {
  const { port } = server.address() as AddressInfo;
  return `${secure ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
}
