import { once } from 'node:events';
import { createServer } from 'node:net';
import { Aedes } from 'aedes';
import mqtt from 'mqtt';

export async function answer() {
  const broker = await Aedes.createBroker();
  const server = createServer(broker.handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${server.address().port}`);
  await client.subscribeAsync('rooms/+/heat');
  const received = once(client, 'message');
  await client.publishAsync('rooms/hall/heat', '21', { qos: 1 });
  const [topic, payload] = await received;
  await client.endAsync();
  await new Promise((resolve) => broker.close(resolve));
  await once(server.close(), 'close');
  return { topic, payload: String(payload) };
}
