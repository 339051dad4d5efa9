import { once } from 'node:events';
import WebSocket, { WebSocketServer } from 'ws';

export async function answer() {
  const server = new WebSocketServer({ port: 0, host: '127.0.0.1', perMessageDeflate: { threshold: 0 } });
  server.on('connection', (socket) => socket.on('message', (data) => socket.send(`echo ${data}`)));
  await once(server, 'listening');
  const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`);
  await once(client, 'open');
  client.send('one');
  const [reply] = await once(client, 'message');
  client.close(4000);
  const [code] = await once(client, 'close');
  await new Promise((resolve) => server.close(resolve));
  return { reply: String(reply), extensions: client.extensions, code };
}
