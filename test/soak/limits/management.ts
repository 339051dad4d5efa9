import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { jolokia, karaf } from '../../support/jolokia.ts';
import { expectToLast, long, ownTrial, times } from './trial.ts';

const VERSION = { type: 'version' };
const nested = (depth) => JSON.parse(`${'['.repeat(depth)}${']'.repeat(depth)}`);
const notification = (command, more = {}) => ({ type: 'notification', command, ...more });
const register = async (container, user) => (await jolokia(container, notification('register'), user)).value.id;

async function refuses({ container }, request, message) {
  expect(await jolokia(container, request)).toMatchObject({ status: 400, error: expect.stringContaining(message) });
}

/** Provides an MBean whose attribute `Value` is what an expression gives, and whose `emit` sends notifications. */
async function provide({ inside }, type, expression = '[]') {
  await inside(
    ({ context, MBean }, { name, expression }) => {
      let send = (_) => {};
      const emit = ({ count }) => void Array.from({ length: count }, () => send({ type: 'tick' }));
      context.provide(MBean, {
        name,
        description: 'For a trial',
        attributes: { Value: { type: 'list', description: 'Any', get: new Function(`return ${expression}`) } },
        operations: { emit: { description: 'Emits', parameters: { count: { type: 'int' } }, run: emit } },
        notifications: {
          types: ['tick'],
          description: 'Ticks',
          subscribe(given) {
            send = given;
            return () => {};
          },
        },
      });
    },
    { name: `trial:type=${type}`, expression },
  );
  return `trial:type=${type}`;
}

async function read(trial, type, expression) {
  const mbean = await provide(trial, type, expression);
  return (await jolokia(trial.container, { type: 'read', mbean, attribute: 'Value' })).value;
}

async function listening(trial, type) {
  const mbean = await provide(trial, type);
  return notification('add', { client: await register(trial.container), mbean, mode: 'pull' });
}

export const MANAGEMENT = {
  async 'The body of a Jolokia request'(limit, { container }) {
    await expect(jolokia(container, 'a'.repeat(limit - 1))).rejects.toThrow('HTTP 413');
  },
  async 'Requests in a bulk'(limit, { container }) {
    await expect(
      jolokia(
        container,
        times(limit + 1, () => VERSION),
      ),
    ).rejects.toThrow(`at most ${limit} requests`);
  },
  async 'Nesting of the body'(limit, { container }) {
    await expect(jolokia(container, { ...VERSION, more: nested(limit) })).rejects.toThrow(`than ${limit} levels`);
  },
  'Segments of an inner path': (limit, trial) =>
    refuses(trial, { type: 'list', path: times(limit + 1, String).join('/') }, `at most ${limit} segments`),
  'Attributes in a read': (limit, trial) =>
    refuses(trial, { type: 'read', mbean: karaf('system'), attribute: times(limit + 1, String) }, `most ${limit} attr`),
  async 'Nesting of a value in a reply'(limit, trial) {
    const value = await read(trial, 'Deep', JSON.stringify(nested(limit + 1)));
    expect(JSON.stringify(value)).toBe(`${'['.repeat(limit)}"[Depth limit exceeded]"${']'.repeat(limit)}`);
  },
  async 'Items of a collection in a reply'(limit, trial) {
    expect((await read(trial, 'Long', `Array(${limit + 1}).fill(0)`)).length).toBe(limit);
  },
  async 'All the items of a value in a reply'(limit, trial) {
    // The outer list is the one too many.
    const items = (await read(trial, 'Many', `Array(10).fill(Array(${limit / 10 - 1}).fill(0))`)).flat();
    expect(items.filter((item) => item !== 0)).toEqual(['[Object limit exceeded]']);
  },
  async 'The reply to a bulk'(limit, trial) {
    const mbean = await provide(trial, 'Wide', `['a'.repeat(${limit / 8})]`);
    const replies = await jolokia(
      trial.container,
      times(9, () => ({ type: 'read', mbean, attribute: 'Value' })),
    );
    expect(replies.map(({ status }) => status)).toEqual([...times(8, () => 200), 400]);
  },
  'An object name': (limit, trial) =>
    refuses(trial, { type: 'read', mbean: 'a:b='.padEnd(limit + 1, 'c') }, `over ${limit} characters`),
  'Keys in one change of a configuration'(limit, trial) {
    const values = Object.fromEntries(times(limit + 1, (n) => [`k${n}`, 'v']));
    const request = { type: 'exec', mbean: karaf('config'), operation: 'update', arguments: ['wide', values] };
    return refuses(trial, request, `At most ${limit} keys`);
  },
  async 'Notification clients of one user'(limit, { container }) {
    const registered = await jolokia(
      container,
      times(limit + 1, () => notification('register')),
      'viewer',
    );
    const pings = registered.map(({ value }) => notification('ping', { client: value.id }));
    const statuses = (await jolokia(container, pings, 'viewer')).map(({ status }) => status);
    expect(statuses).toEqual([400, ...times(limit, () => 200)]);
  },
  'Silence of a notification client': long(async (limit) => {
    const trial = await ownTrial();
    const client = await register(trial.container);
    await trial.inside((_, skipped) => {
      const now = performance.now.bind(performance);
      performance.now = () => now() + skipped;
    }, limit + 1);
    // Asking would end the silence, so this waits for two rounds of the check.
    await sleep(11_000);
    await refuses(trial, notification('ping', { client }), 'no such client');
  }),
  async 'Listeners of a client'(limit, trial) {
    const add = await listening(trial, 'Heard');
    await jolokia(
      trial.container,
      times(limit, () => add),
    );
    await refuses(trial, add, `at most ${limit} listeners`);
  },
  async 'A handback with its filter'(limit, trial) {
    const handback = 'a'.repeat(limit + 1 - '["",[]]'.length);
    await refuses(trial, { ...(await listening(trial, 'Handed')), handback }, `at most ${limit} characters`);
  },
  async 'Notifications waiting for a listener'(limit, trial) {
    const add = await listening(trial, 'Busy');
    const exec = (mbean, operation, ...args) =>
      jolokia(trial.container, { type: 'exec', mbean, operation, arguments: args });
    const handle = (await jolokia(trial.container, add)).value;
    await exec(add.mbean, 'emit', limit + 1);
    const { value } = await exec('jolokia:type=NotificationStore', 'pull', add.client, handle);
    expect([value.notifications.length, value.dropped]).toEqual([limit, 1]);
  },
  'Time for an attribute in a read by pattern': long(async (limit) => {
    const trial = await ownTrial();
    await provide(trial, 'Mute', 'new Promise(() => {})');
    await provide(trial, 'Sound', '[1]');
    const request = { type: 'read', mbean: '*:*', attribute: 'Value', config: { ignoreErrors: true } };
    await expectToLast(limit, async () => {
      const values = JSON.stringify(Object.values((await jolokia(trial.container, request)).value));
      expect(values).toMatch(new RegExp(`no answer within ${limit / 1000} seconds.*"Value":\\[1\\]`));
    });
  }),
  'Time for a health check': long(async (limit) => {
    const { inside, refuses } = await ownTrial();
    await inside(({ context, HealthCheck }) => {
      context.provide(HealthCheck, { name: 'silent', check: () => new Promise(() => {}) });
    });
    await expectToLast(limit, () => refuses('health:check', `No answer within ${limit / 1000} seconds`));
  }),
  async 'The log in a dump'(limit) {
    const { container, exec } = await ownTrial({ files: { 'data/log/karaf.log': 'An old line\n'.repeat(limit / 11) } });
    await exec('dev:dump-create -d --no-thread-dump dump');
    const missing = limit - statSync(container.path('dump/karaf.log')).size;
    expect(missing).toBeGreaterThanOrEqual(0);
    expect(missing).toBeLessThan(1024);
  },
};
