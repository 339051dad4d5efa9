import { once } from 'node:events';
import Router from '@koa/router';
import Koa from 'koa';

export async function answer() {
  const app = new Koa({ asyncLocalStorage: true });
  const router = new Router();
  router.get('/users/:id', (context) => {
    context.assert(context.params.id !== '0', 404, 'No such user');
    context.body = { id: context.params.id, current: app.currentContext === context };
  });
  const server = app.use(router.routes()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const get = (id) => fetch(`http://127.0.0.1:${server.address().port}/users/${id}`);
  const answer = { found: await (await get(7)).json(), missing: await (await get(0)).text() };
  await once(server.close(), 'close');
  return answer;
}
