import Jolokia from '@jolokia.js/simple';
import { EventSource } from 'eventsource';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { basic } from '../support/http.ts';
import { jolokia, karaf, SHOP_NAME as mbean, SHOP } from '../support/jolokia.ts';
import { sharedContainer } from '../support/shared-container.ts';

const container = await sharedContainer({
  files: { 'deploy/shop.js': SHOP, 'extras.json': { name: 'extras', feature: [{ name: 'extra' }] } },
});
const url = `http://127.0.0.1:${container.httpPort}/jolokia`;
const clientFor = (user) => new Jolokia({ url, headers: basic(user) });
const client = clientFor('karaf');
const post = (body, query = '') => container.fetch(`/jolokia${query}`, { user: 'karaf', method: 'POST', body });

describe.each(['get', 'post'])('jolokia.js by %s', (method) => {
  const ask = (request, options = {}) => client.request(request, { method, ...options });
  const value = async (request, options = {}) => {
    const reply = await ask(request, options);
    expect(Jolokia.isResponseSuccess(reply), reply.error).toBe(true);
    return reply.value;
  };

  test('version', async () => {
    const reply = await ask({ type: 'version' });
    expect(reply).toMatchObject({ status: 200, request: { type: 'version' }, value: { protocol: '8.2' } });
    expect(Math.abs(reply.timestamp - Date.now() / 1000)).toBeLessThan(600);
  });

  test('read, with inner paths and patterns', async () => {
    const shelf = { type: 'read', mbean, attribute: 'Shelf' };
    expect(await value({ type: 'read', mbean, attribute: 'Sales' })).toBe(7);
    expect(Object.keys(await value({ type: 'read', mbean }))).toEqual(['Limit', 'Open', 'Pin', 'Shelf', 'Sales']);
    expect(await value({ ...shelf, path: 'a!/b' })).toBe(1);
    expect(await value({ ...shelf, path: 'fruit/1/name' })).toBe('yam');
    expect(await value({ ...shelf, path: 'fruit/*/kg' })).toEqual([2]);
    expect(await value({ type: 'read', mbean: '*:type=Sh?p,*', attribute: 'Sales' })).toEqual({
      [mbean]: { Sales: 7 },
    });
  });

  test('write gives the previous value', async () => {
    expect(await value({ type: 'write', mbean, attribute: 'Limit', value: 9 })).toBe(5);
    expect(await value({ type: 'write', mbean, attribute: 'Limit', value: 5 })).toBe(9);
    const inner = { type: 'write', mbean, attribute: 'Shelf', path: 'fruit/0/kg' };
    expect(await value({ ...inner, value: 3 })).toBe(2);
    expect(await value({ ...inner, value: 2 })).toBe(3);
  });

  test('exec', async () => {
    const echo = (...values) => value({ type: 'exec', mbean, operation: 'echo', arguments: values });
    expect(await echo('a/b!c ü%?#', ['x', 'y'])).toEqual(['a/b!c ü%?#', ['x', 'y']]);
    expect(await echo('')).toEqual(['']);
    expect(await value({ type: 'exec', mbean, operation: 'sell(java.lang.String)', arguments: ['x'] })).toBeNull();
    expect(await value({ type: 'exec', mbean, operation: 'loop' })).toEqual({
      big: '1180591620717411303424',
      a: '[Reference to an enclosing object]',
    });
  });

  test('search and list', async () => {
    expect(await value({ type: 'search', mbean: '*:area=jmx,*' })).toEqual([karaf('security,area=jmx')]);
    expect(await value({ type: 'search', mbean: 'none:*' })).toEqual([]);
    const log = await value({ type: 'list', path: 'org.apache.karaf/name=root,type=log' });
    expect(log.attr.Level).toMatchObject({ type: 'java.lang.String', rw: true });
    expect(log.op.setLevel).toMatchObject({ args: [{ name: 'logger' }, { name: 'level' }], ret: 'void' });
    expect((await value({ type: 'list' }))['org.apache.karaf']['type=bundle,name=root'].op.update).toHaveLength(4);
  });

  test('processing parameters', async () => {
    const shelf = { type: 'read', mbean, attribute: 'Shelf' };
    expect(await value(shelf, { maxDepth: 1 })).toEqual({ 'a/b': 1, fruit: '[Depth limit exceeded]' });
    expect(await value(shelf, { maxCollectionSize: 1 })).toEqual({ 'a/b': 1 });
    expect(await value(shelf, { maxObjects: 2 })).toEqual({ 'a/b': 1, fruit: '[Object limit exceeded]' });
    expect(await value({ ...shelf, attribute: 'Sales' }, { serializeLong: 'string' })).toBe('7');
    expect(await ask(shelf, { includeRequest: false })).not.toHaveProperty('request');
    expect(await value({ type: 'search', mbean: 'acme:*' }, { canonicalNaming: true })).toEqual([
      'acme:branch="a,b/c",type=Shop',
    ]);
    expect((await value({ type: 'list' }, { maxDepth: 1 })).acme).toBe(1);
    expect((await value({ type: 'list' }, { listCache: true })).domains).toHaveProperty('acme');
    expect((await ask({ type: 'list' }, { ifModifiedSince: Math.ceil(Date.now() / 1000) + 1 })).status).toBe(304);
    const failing = { type: 'exec', mbean, operation: 'unlock', arguments: ['wrong'] };
    expect(await ask(failing)).not.toHaveProperty('stacktrace');
    expect(await ask(failing, { includeStackTrace: true, serializeException: true })).toMatchObject({
      stacktrace: expect.stringContaining('shop.js'),
      error_value: { message: 'Wrong: ***' },
    });
  });

  test.each([
    [404, 'InstanceNotFound', { type: 'read', mbean: 'acme:type=None', attribute: 'A' }],
    [404, 'AttributeNotFound', { type: 'read', mbean, attribute: 'constructor' }],
    [404, 'AttributeNotFound', { type: 'read', mbean, attribute: 'Shelf', path: '__proto__' }],
    [404, 'AttributeNotFound', { type: 'write', mbean, attribute: 'Sales', value: 1 }],
    [400, 'MalformedObjectName', { type: 'search', mbean: 'acme' }],
    [400, 'IllegalArgument', { type: 'write', mbean, attribute: 'Limit', value: 1.5 }],
    [400, 'IllegalArgument', { type: 'exec', mbean, operation: 'echo' }],
    [400, 'IllegalArgument', { type: 'exec', mbean: karaf('bundle'), operation: 'update', arguments: ['shop', true] }],
    [500, 'MBeanException', { type: 'exec', mbean, operation: 'unlock', arguments: ['x'] }],
  ])('%i %s for %j', async (status, type, request) => {
    expect(await ask(request)).toMatchObject({ status, error_type: expect.stringContaining(type) });
  });
});

test('@jolokia.js/simple', async () => {
  expect(await client.getAttribute('java.lang:type=Memory', 'HeapMemoryUsage', 'used')).toBeGreaterThan(1e6);
  expect(await client.setAttribute(mbean, 'Open', false)).toBe(true);
  expect(await client.getAttribute(mbean, ['Open', 'Sales'])).toEqual({ Open: false, Sales: 7 });
  expect(await client.execute(karaf('bundle'), 'getStatus', 'shop')).toBe('Active');
  expect(await client.search('acme:*')).toEqual([mbean]);
  expect((await client.version()).info.product).toBe('cruet');
  expect(await client.list(['acme', 'type=Shop,branch="a,b/c"', 'desc'])).toBe('A shop');
  await expect(client.getAttribute(mbean, 'None')).rejects.toContain('Its attributes are: Limit');
});

test('each request of a bulk succeeds or fails alone, and its config wins', async () => {
  const all = { type: 'read', mbean };
  const replies = await clientFor('viewer').request(
    [all, { ...all, config: { ignoreErrors: true } }, 5, { type: 'x' }],
    {
      ignoreErrors: false,
    },
  );
  expect(replies.map(({ status }) => status)).toEqual([403, 200, 400, 400]);
  expect(replies[1].value).toMatchObject({ Sales: 7, Pin: expect.stringContaining('Insufficient credentials') });
});

test('a path can come as the parameter p, and the reply as text', async () => {
  const response = await container.fetch('/jolokia?p=/list/acme&listKeys=true&mimeType=text/plain', { user: 'viewer' });
  expect(response.headers.get('content-type')).toContain('text/plain');
  expect(Object.values((await response.json()).value)[0].keys).toEqual({ type: 'Shop', branch: '"a,b/c"' });
});

test.each([
  [400, 'not JSON', '{"type":'],
  [400, 'at most 1000', JSON.stringify(Array(1001).fill({ type: 'version' }))],
  [400, '32 levels', `${'['.repeat(100_000)}${']'.repeat(100_000)}`],
  [413, '1048576 bytes', ' '.repeat(1024 * 1024 + 1)],
])('HTTP %i: %s', async (status, text, body) => {
  const response = await post(body);
  expect([response.status, await response.text()]).toEqual([status, expect.stringContaining(text)]);
});

test('a bulk at the limit is answered, and a bad parameter is not', async () => {
  expect(await jolokia(container, Array(1000).fill({ type: 'version' }))).toHaveLength(1000);
  expect((await post('{"type":"version"}', '?maxDepth=deep')).status).toBe(400);
});

test.each([
  '/',
  '/version',
  '/notification/open/guess/sse',
  '/notification/open/../../list',
  '/notification/open?p=/list',
])('%s needs credentials', async (path) => expect((await container.fetch(`/jolokia${path}`)).status).toBe(401));

test('a request may restart the bundles that carry it', async () => {
  for (const name of ['management', 'http', 'security', 'shell-commands']) {
    expect(await client.execute(karaf('bundle'), 'restart', name)).toBeNull();
  }
  expect(container.log()).not.toMatch(/Cut off|left open/);
});

describe('notifications', () => {
  const sell = (type) => client.execute(mbean, 'sell', type);
  const command = async (request, user = 'viewer') => jolokia(container, { type: 'notification', ...request }, user);

  test.each(['pull', 'sse'])('reach jolokia.js by %s, also after a restart of their bundle', async (mode) => {
    vi.stubGlobal('EventSource', EventSource);
    const listening = clientFor('viewer');
    const batches = [];
    const options = { mbean, mode, filter: ['sale'], handback: 'mine', callback: (batch) => batches.push(batch) };
    const handle = await listening.addNotificationListener(options);
    listening.start(50);
    onTestFinished(() => listening.stop());
    await sell('theft');
    await sell('sale.first');
    await container.exec('bundle:restart shop');
    await sell('sale.second');
    const heard = () => batches.flatMap(({ notifications }) => notifications);
    await expect.poll(() => heard().map(({ type }) => type)).toEqual(['sale.first', 'sale.second']);
    expect(batches[0]).toMatchObject({ handle: handle.id, handback: 'mine', dropped: 0 });
    expect(heard()[0]).toMatchObject({ source: { objectName: mbean }, message: 'Sold', userData: { kg: 1 } });
    expect(await listening.removeNotificationListener(handle)).toBe(true);
    expect(await listening.unregisterNotificationClient()).toBe(true);
  });

  test('are bounded, belong to one user, and end with the right to hear them', async () => {
    const { id, backend } = (await command({ command: 'register' })).value;
    const handle = (await command({ command: 'add', client: id, mode: 'pull', mbean })).value;
    const pull = (user) =>
      jolokia(container, { type: 'exec', mbean: backend.pull.store, operation: 'pull', arguments: [id, handle] }, user);
    await jolokia(container, Array(502).fill({ type: 'exec', mbean, operation: 'sell', arguments: ['sale'] }));
    expect((await pull('manager')).status).toBe(400);
    expect((await pull('viewer')).value).toMatchObject({ dropped: 2, notifications: { length: 500 } });
    expect((await command({ command: 'list', client: id })).value).toMatchObject({ [handle]: { mbean } });

    await container.exec('config:property-set -p jmx.acl.acme getNotifications admin');
    await sell('sale');
    expect((await pull('viewer')).value).toMatchObject({ dropped: 1, notifications: [] });
    expect((await command({ command: 'add', client: id, mode: 'pull', mbean })).status).toBe(403);
  });

  test('tell of log entries, bundles and features', async () => {
    const { id, backend } = (await command({ command: 'register' })).value;
    const handles = [];
    for (const source of ['cruet:type=Log', 'cruet:type=Bundles', karaf('feature')]) {
      handles.push((await command({ command: 'add', client: id, mode: 'pull', mbean: source })).value);
    }
    await container.exec('log:log Hello; bundle:restart shop; feature:repo-add -i extras.json');
    const pulls = handles.map((each) => ({
      type: 'exec',
      mbean: backend.pull.store,
      operation: 'pull',
      arguments: [id, each],
    }));
    const [log, bundles, features] = (await jolokia(container, pulls, 'viewer')).map(({ value }) =>
      value.notifications.map(({ userData }) => userData),
    );
    expect(log).toContainEqual(expect.objectContaining({ level: 'INFO', message: 'Hello' }));
    expect(bundles).toContainEqual(expect.objectContaining({ event: 'started', name: 'shop' }));
    expect(features).toContainEqual({ Name: 'extra', Version: '0.0.0', Region: 'root', Type: 'Installed' });
  });
});
