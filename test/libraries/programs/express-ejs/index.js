const { once } = require('node:events');
const { join } = require('node:path');
const express = require('express');

exports.answer = async () => {
  const app = express();
  // Express requires the engine by a name that it computes.
  app.set('view engine', 'ejs').set('views', join(__dirname, 'views'));
  app.use(express.static(join(__dirname, 'public')));
  app.get('/hello/:name', (request, response) => response.render('hello', request.params));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const text = async (path) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
  const answer = { page: await text('/hello/%3CAda%3E'), file: await text('/robots.txt') };
  await once(server.close(), 'close');
  return answer;
};
