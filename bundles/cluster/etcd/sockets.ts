import type { Socket } from 'node:net';
import type { ChannelCredentials } from '@grpc/grpc-js';
import type { Etcd3 } from 'etcd3';

interface PoolInternals {
  pool: { hosts: [{ channelCredentials: ChannelCredentials }] };
}

/**
 * Makes `close` end every socket of a client for one host. By itself gRPC keeps a socket whose handshake gets no
 * answer, and a channel that is closed after a failure connects once more. Its credentials see each socket.
 */
export function owningItsSockets(client: Etcd3): Etcd3 {
  const [{ channelCredentials: credentials }] = (client as unknown as PoolInternals).pool.hosts;
  const sockets = new Set<Socket>();
  let isClosed = false;
  const refuseIfClosed = (): void => {
    if (isClosed) throw new Error('The client is closed');
  };

  const prototype: ChannelCredentials = Object.getPrototypeOf(credentials);
  credentials._createSecureConnector = (...args) => {
    const connector = prototype._createSecureConnector.apply(credentials, args);
    return {
      getCallCredentials: () => connector.getCallCredentials(),
      destroy: () => connector.destroy(),
      async waitForReady() {
        refuseIfClosed();
        await connector.waitForReady();
      },
      async connect(socket) {
        refuseIfClosed();
        sockets.add(socket.once('close', () => sockets.delete(socket)));
        return connector.connect(socket);
      },
    };
  };

  const close = client.close.bind(client);
  client.close = () => {
    isClosed = true;
    close();
    for (const socket of sockets) socket.destroy();
  };
  return client;
}
