import type { Socket } from 'node:net';
import type { ChannelCredentials } from '@grpc/grpc-js';

/**
 * Gives a function that ends every socket made with these credentials, and refuses new ones. By itself gRPC keeps a
 * socket whose handshake gets no answer, and a channel that is closed after a failure connects once more.
 * `_createSecureConnector` is private to gRPC, so package.json pins its version.
 */
export function trackSockets(credentials: ChannelCredentials): () => void {
  const sockets = new Set<Socket>();
  let isClosed = false;
  const refuseIfClosed = (): void => {
    if (isClosed) throw new Error('The client is closed');
  };

  const createConnector = credentials._createSecureConnector.bind(credentials);
  credentials._createSecureConnector = (...args) => {
    const connector = createConnector(...args);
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

  return () => {
    isClosed = true;
    for (const socket of sockets) socket.destroy();
  };
}
