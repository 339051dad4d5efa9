const Hapi = require('@hapi/hapi');
const Joi = require('joi');

exports.answer = async () => {
  const server = Hapi.server({ port: 0, host: '127.0.0.1' });
  server.route({
    method: 'GET',
    path: '/double/{number}',
    options: { validate: { params: Joi.object({ number: Joi.number().max(10) }) } },
    handler: ({ params }) => ({ double: params.number * 2 }),
  });
  await server.start();
  const get = async (number) => (await fetch(`${server.info.uri}/double/${number}`)).json();
  const answer = { taken: await get(4), refused: await get(11) };
  await server.stop();
  return answer;
};
