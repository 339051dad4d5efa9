const { join } = require('node:path');
const { promisify } = require('node:util');
const grpc = require('@grpc/grpc-js');
const { loadSync } = require('@grpc/proto-loader');

const { Greeter } = grpc.loadPackageDefinition(loadSync(join(__dirname, 'greeter.proto'), { longs: String })).shop;

exports.answer = async () => {
  const server = new grpc.Server();
  server.addService(Greeter.service, {
    greet: ({ request }, reply) => reply(null, { text: `Hello, ${request.name}`, at: { seconds: '9007199254740993' } }),
  });
  const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  const client = new Greeter(`ipv4:127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  const greeting = await promisify(client.greet).call(client, { name: 'Ada' });
  client.close();
  await promisify(server.tryShutdown).call(server);
  return greeting;
};
