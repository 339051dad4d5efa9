import type { Socket } from 'node:net';
import type { Hub, Peer } from './hub.ts';
import type { Accept } from './listener.ts';
import type { ServerSettings } from './settings.ts';

const WARNING_INTERVAL = 10_000;

/** Takes each new socket, within the caps on connections. */
export function createAcceptor(hub: Hub): Accept {
  let lastWarning = 0;
  const refuse = (socket: Socket, reason: string): void => {
    if (Date.now() - lastWarning > WARNING_INTERVAL) {
      lastWarning = Date.now();
      hub.log.warn(`Refusing connections, first from ${socket.remoteAddress}: ${reason}`);
    }
    // A server may send lines of text before its version.
    socket.end(`${reason}\r\n`, () => socket.destroy());
  };

  const admit = async (socket: Socket): Promise<void> => {
    // ssh2 is loaded for the first client, not for the boot.
    const { Connection } = await import('./connection.ts');
    const { setup, listener } = hub;
    if (!setup || !listener || socket.destroyed || !socket.remoteAddress) return void socket.destroy();
    const refusal = makeRoom(hub.peers, socket.remoteAddress, setup.settings);
    if (refusal) refuse(socket, refusal);
    else hub.peers.add(new Connection(hub, setup, socket));
  };

  return (socket) => {
    socket.on('error', () => socket.destroy());
    admit(socket).catch((error) => {
      socket.destroy();
      hub.log.error('Cannot serve a connection', error);
    });
  };
}

/** Gives the reason if there is no room. An address that crowds the door loses its oldest place to a newcomer. */
export function makeRoom(peers: Set<Peer>, address: string, settings: ServerSettings): string | undefined {
  const waiting = [...peers].filter((peer) => !peer.identity);
  let refusal: string;
  if (peers.size >= settings.maxConnections) {
    refusal = `Too many connections (maxConnections = ${settings.maxConnections})`;
  } else if (waiting.length >= settings.maxUnauthenticatedConnections) {
    refusal = `Too many logins in progress (maxUnauthenticatedConnections = ${settings.maxUnauthenticatedConnections})`;
  } else {
    return undefined;
  }
  const counts = new Map<string, number>();
  for (const peer of waiting) counts.set(peer.address, (counts.get(peer.address) ?? 0) + 1);
  const most = Math.max(0, ...counts.values());
  const crowding = waiting.find((peer) => counts.get(peer.address) === most);
  if (!crowding || most <= (counts.get(address) ?? 0) + 1) return refusal;
  peers.delete(crowding);
  void crowding.end(refusal);
  return undefined;
}
