import { KINDS } from './kinds.ts';

const imports = Object.entries(KINDS).map(([name, { from, id }]) =>
  from ? `import { ${name} } from '${from}';` : `const ${name} = serviceKey('${id}');`,
);

/** Provides the samples that the good bundle orders, each with one member spoilt. It counts the calls of spoilt methods. */
const FAULTY = `import { serviceKey } from 'cruet';
${imports.join('\n')}
const KINDS = { ${Object.entries(KINDS).map(([name, { sample }]) => `${name}: [${name}, (real) => (${sample})]`)} };
let orders;
const boom = () => { throw new Error('boom'); };
const called = (action) => ({ value() { orders.calls++; return action(); } });
const FAULTS = {
  missing: () => ({ value: undefined }),
  mistyped: (sound) => ({ value: sound instanceof Object ? 42 : Object.create(null) }),
  unreadable: () => ({ get: boom }),
  throws: () => called(boom),
  rejects: () => called(async () => boom()),
  'throws nothing': () => called(() => { throw undefined; }),
  'throws nonsense': () => called(() => { throw Object.create(null); }),
  hangs: () => called(() => new Promise(() => {})),
  'gives nothing': () => called(() => undefined),
  'gives nonsense': () => called(() => new Proxy(Object.create(null), { get: (_, name) => (name === 'then' ? undefined : Object.create(null)) })),
};
export function start(context) {
  orders = context.get(serviceKey('orders'));
  const { kind, properties, faults = [], byId } = orders?.offer ?? {};
  const real = kind && context.get(KINDS[kind][0]);
  for (const { path, fault } of faults) {
    const [key, make] = KINDS[kind];
    const service = make(real);
    const names = path.split('.');
    const last = names.pop();
    const holder = names.reduce((outer, name) => outer[name], service);
    Object.defineProperty(holder, last, FAULTS[fault](holder[last]));
    context.provide(byId ? serviceKey(key.id) : key, service, { 'service.ranking': 1, ...properties });
  }
}`;

/** A bystander. It also starts and stops the faulty bundle, over a port that no standard bundle can affect. */
const good = (port) => `import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { serviceKey } from 'cruet';
import { Route } from 'cruet/http';
import { Health, MBean } from 'cruet/management';
import { Security } from 'cruet/security';
import { Command } from 'cruet/shell';
import { SshClient } from 'cruet/ssh';
export function start(context) {
  const command = (name, run) =>
    context.provide(Command, { scope: 'good', name, description: 'x', arguments: { word: { description: 'x' } }, run });
  command('say', () => 'good');
  command('health', async () => (await context.get(Health).check()).healthy);
  command('visit', (call) => context.get(SshClient).visit(call, {}));
  command('login', async ({ args }) => {
    const security = context.get(Security);
    const credential = { type: 'publickey', key: new Uint8Array(1) };
    const identity = await security.login({ realm: args.word, user: 'anna', credential, origin: 'local' });
    return String(identity && (await security.rolesOf(identity)));
  });
  context.provide(Route, { path: '/good', fetch: () => new Response('good') });
  context.provide(MBean, { name: 'good:type=Good', description: 'x', attributes: { Word: { type: 'string', description: 'x', get: () => 'good' } } });

  const orders = {};
  context.provide(serviceKey('orders'), orders);
  const faulty = () => context.framework.bundles().find(({ name }) => name === 'faulty');
  let disturbed = [];
  context.on('bundle', ({ type, bundle }) => bundle !== faulty() && disturbed.push(type + ' ' + bundle.name));
  const server = createServer(async (request, response) => {
    const { offer, withdraw } = await json(request);
    if (offer || withdraw) await faulty().stop({ transient: true });
    if (offer) {
      Object.assign(orders, { offer, calls: 0 });
      disturbed = [];
      await faulty().start({ transient: true }).catch(() => {});
    }
    const troubled = context.framework.bundles().filter((each) => each !== faulty() && each.state !== 'Active');
    response.end(JSON.stringify({
      state: faulty().state,
      causes: faulty().diagnose(),
      calls: orders.calls,
      others: [...disturbed, ...troubled.map((each) => each.name + ': ' + each.diagnose())],
    }));
  }).listen(${port}, '127.0.0.1');
  context.add(() => server.close().closeAllConnections());
}`;

export const filesFor = (port) => ({
  'deploy/faulty.js': FAULTY,
  'deploy/good.js': good(port),
  'deploy/features.xml': '<features name="spare"><feature name="empty" version="1.0.0"/></features>',
});
