const { Agent, MockAgent, request, setGlobalDispatcher } = require('undici');

exports.answer = async ({ standIn }) => {
  const dispatcher = new Agent();
  const real = await (await request(`${standIn}/echo`, { dispatcher, method: 'PUT', body: 'salt' })).body.json();
  await dispatcher.close();

  // The global dispatcher also serves Node's own fetch.
  const mock = new MockAgent();
  mock.disableNetConnect();
  mock.get(standIn).intercept({ path: '/echo' }).reply(200, 'mocked');
  setGlobalDispatcher(mock);
  const mocked = await (await fetch(`${standIn}/echo`)).text();
  await mock.close();
  return { real, mocked };
};
