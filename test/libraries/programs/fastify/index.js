const { join } = require('node:path');
const autoload = require('@fastify/autoload');
const fastify = require('fastify');
const db = require('./db.js');

exports.answer = async () => {
  db.connected = true;
  const app = fastify();
  app.register(autoload, { dir: join(__dirname, 'routes') });
  const url = await app.listen({ port: 0, host: '127.0.0.1' });
  const order = async (body) => {
    const headers = { 'content-type': 'application/json' };
    return (await fetch(`${url}/orders`, { method: 'POST', headers, body: JSON.stringify(body) })).json();
  };
  try {
    return {
      status: await (await fetch(`${url}/status`)).json(),
      taken: await order({ item: 'salt' }),
      refused: await order({}),
      orders: db.orders,
    };
  } finally {
    await app.close();
  }
};
