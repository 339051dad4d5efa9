import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { CruetError, messageOf } from 'cruet';
import type { Hub, Listener } from './hub.ts';

export type Accept = (socket: Socket) => void;

const CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is already in use (EADDRINUSE). Free it, or change sshPort',
  EACCES: 'this user may not open the port (EACCES). Change sshPort',
  EADDRNOTAVAIL: 'this machine has no such address (EADDRNOTAVAIL). Change sshHost',
};

/** Has the hub listen at an address. If that fails, it listens where it did before. */
export async function moveListener(hub: Hub, host: string, port: number, accept: Accept): Promise<AddressInfo> {
  const old = hub.listener;
  if (old?.host === host && old.port === port) return old.server.address() as AddressInfo;
  try {
    const listener = await listen(hub, host, port, accept).catch((error) => {
      if (error.code !== 'EADDRINUSE' || !old || (old.server.address() as AddressInfo).port !== port) throw error;
      return takeOverPort(hub, old, host, port, accept);
    });
    closeListener(hub);
    hub.listener = listener;
    return listener.server.address() as AddressInfo;
  } catch (error) {
    const cause = CAUSES[String((error as NodeJS.ErrnoException).code)] ?? `${messageOf(error)}. Check sshHost`;
    throw new CruetError('SSH_CANNOT_LISTEN', `Cannot listen for SSH on ${formatAddress(host, port)}: ${cause}`);
  }
}

/** Two overlapping addresses cannot share a port, so the old one has to go first. */
async function takeOverPort(hub: Hub, old: Listener, host: string, port: number, accept: Accept): Promise<Listener> {
  const { address } = old.server.address() as AddressInfo;
  closeListener(hub);
  try {
    return await listen(hub, host, port, accept);
  } catch (error) {
    hub.listener = { ...old, server: (await listen(hub, address, port, accept)).server };
    throw error;
  }
}

async function listen(hub: Hub, host: string, port: number, accept: Accept): Promise<Listener> {
  const server = createServer({ pauseOnConnect: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 });
  await once(server.listen(port, host.replace(/^\[(.*)\]$/, '$1')), 'listening');
  const listener = { server, host, port };
  attach(hub, listener, accept);
  return listener;
}

/** Points a listening socket at this run's code, in place of an earlier run's. */
export function attach(hub: Hub, { server }: Listener, accept: Accept): void {
  server.removeAllListeners('connection').on('connection', accept);
  server.removeAllListeners('error').on('error', (error) => hub.log.warn(`Cannot accept: ${error.message}`));
}

/** Open connections stay. */
export function closeListener(hub: Hub): void {
  hub.listener?.server.close();
  hub.listener = undefined;
}

export function formatAddress(host: string, port: number | undefined): string {
  return /^[^[]*:/.test(host) ? `[${host}]:${port}` : `${host}:${port}`;
}
