const { once } = require('node:events');
const { createServer } = require('node:http');
const { Server } = require('socket.io');
const { io } = require('socket.io-client');

exports.answer = async () => {
  const http = createServer();
  const server = new Server(http);
  server.on('connection', (socket) => socket.on('add', (a, b, reply) => reply(a + b)));
  await once(http.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${http.address().port}`;
  const client = io(url);
  await new Promise((resolve) => client.io.engine.once('upgrade', resolve));
  const answer = {
    sum: await client.emitWithAck('add', 2, 3),
    transport: client.io.engine.transport.name,
    // The server reads this file from its own package.
    servesClient: (await (await fetch(`${url}/socket.io/socket.io.js`)).text()).includes('Socket.IO v4'),
  };
  client.close();
  await server.close();
  return answer;
};
