import db from '../../db.js';

const body = { type: 'object', required: ['item'], properties: { item: { type: 'string' } } };

export default async function orders(app) {
  app.post('/', { schema: { body } }, async (request) => ({ count: db.orders.push(request.body) }));
}
