import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { outputOn, runOn } from '../soak/support.ts';
import { jolokia } from '../support/jolokia.ts';
import { freePort, HOME, lacks } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { connectWithLibrary } from '../support/ssh.ts';
import { filesFor } from './faulty-services/bundles.ts';
import { KINDS } from './faulty-services/kinds.ts';

const MISDEEDS = ['throws', 'rejects', 'throws nothing', 'throws nonsense', 'hangs', 'gives nothing', 'gives nonsense'];
/** Each goes over all the services of some kind. */
const LISTINGS = 'help --json; scr:list; jaas:realm-list; http:list; mbean:list; service:list; config:list; log:get';

const port = await freePort();
const container = lacks('ssh-keygen') ? undefined : await sharedContainer({ files: filesFor(port) });

/** `offer` and `withdraw` restart and stop the faulty bundle. The answer is how it and the others stand. */
async function control(order = {}) {
  return (await fetch(`http://127.0.0.1:${port}`, { method: 'POST', body: JSON.stringify(order) })).json();
}

/** The path and value of each member, at any depth. */
function membersOf(value, outer = '') {
  if (typeof value !== 'object' || Array.isArray(value)) return [];
  return Object.entries(value).flatMap(([name, member]) => [
    [outer + name, member],
    ...membersOf(member, `${outer}${name}.`),
  ]);
}

/** The ways in which a kind's `uses` reach the container. `end` gives up those that still wait. */
async function openClients() {
  const cleanups = [];
  const connect = () => connectWithLibrary(container, {}, (cleanup) => cleanups.push(cleanup));
  const client = await connect();
  const ending = new AbortController();
  const { signal } = ending;
  const closed = (channel) => once(channel.on('error', () => {}).resume(), 'close');
  return {
    container,
    logIn: () => connect().then((other) => closed(other.end()._sock)),
    line: (line) => runOn(client, line),
    subsystem: (name) => promisify(client.subsys.bind(client))(name).then(closed),
    type: (keys) =>
      promisify(client.shell.bind(client))().then((channel) => {
        channel.write(keys);
        return closed(channel);
      }),
    request: (path) => container.fetch(path, { user: 'karaf', signal }).then((response) => response.text()),
    upgrade(path) {
      const headers = { connection: 'upgrade', upgrade: 'websocket' };
      const options = {
        host: '127.0.0.1',
        port: container.httpPort,
        path,
        auth: 'karaf:karaf-secret',
        headers,
        signal,
      };
      return once(httpRequest(options).end(), 'response');
    },
    end() {
      ending.abort();
      for (const cleanup of cleanups) cleanup();
    },
  };
}

async function expectOthersToWork(what) {
  let disconnect = () => {};
  const client = await connectWithLibrary(container, {}, (cleanup) => (disconnect = cleanup));
  try {
    expect(await outputOn(client, `${LISTINGS.replaceAll(';', ' &&')} && good:say`), what).toMatch(/\ngood\n$/);
  } finally {
    disconnect();
  }
  expect(await (await container.fetch('/good')).text(), what).toBe('good');
  expect((await container.fetch('/health/live')).status, what).toBe(200);
  const [read, list] = await jolokia(container, [{ type: 'read', mbean: 'good:*' }, { type: 'list' }]);
  expect([read.value, list.status], what).toEqual([{ 'good:type=Good': { Word: 'good' } }, 200]);
  expect((await control()).others, what).toEqual([]);
}

test('the table has every service key of the kernel and the standard bundles', () => {
  const sources = ['core', 'bundles'].flatMap((folder) =>
    readdirSync(join(HOME, folder), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => readFileSync(join(HOME, folder, name), 'utf8')),
  );
  const keys = sources.flatMap((text) =>
    [...text.matchAll(/export const (\w+) = serviceKey/g)].map(([, name]) => name),
  );
  expect(keys.sort()).toEqual(Object.keys(KINDS).sort());
});

describe.skipIf(!container).each(Object.entries(KINDS))('%s', { timeout: 180_000 }, (kind, declared) => {
  const {
    sample,
    properties,
    needed,
    lenient = [],
    uncalled = [],
    takesNonsense = [],
    uses,
    replaces,
    dispensable,
  } = declared;
  const members = membersOf(new Function(`return (${sample})`)());
  const offer = (faults, more = {}) => control({ offer: { kind, properties, faults, ...more } });

  test('with a member that is missing, mistyped or unreadable, fails its provider alone and names the member', async () => {
    const faults = members.flatMap(([path]) => ['missing', 'mistyped', 'unreadable'].map((fault) => ({ path, fault })));
    for (const { path, fault } of faults) {
      const isTolerated = fault === 'missing' ? !needed.includes(path) : fault === 'mistyped' && lenient.includes(path);
      const cause = expect.stringMatching(new RegExp(`of bundle faulty is left out: .*${path.split('.').at(-1)}`, 's'));
      const outcome = { state: isTolerated || dispensable ? 'Active' : 'Failure', causes: isTolerated ? [] : [cause] };
      await offer([{ path, fault }]);
      // Its key is private, so the service is only checked once its host looks.
      if (kind === 'ComponentControl') await container.exec('scr:list');
      expect.soft(await control(), `${path} ${fault}`).toMatchObject({ ...outcome, others: [] });
    }
    // Under a key that the provider has declared itself, it is the host's key that checks.
    const clients = await openClients();
    await offer(faults, { byId: true });
    void Promise.allSettled(uses(clients));
    await expectOthersToWork('all at once').finally(() => clients.end());
    await control({ withdraw: true });
  });

  const methods = members.flatMap(([path, value]) =>
    typeof value === 'function' && !uncalled.includes(path) ? [path] : [],
  );

  test.each(methods)('whose %s throws, hangs or gives nonsense leaves the other bundles working', async (path) => {
    for (const fault of MISDEEDS) {
      if (fault === 'gives nonsense' && takesNonsense.includes(path)) continue;
      const clients = await openClients();
      await offer([{ path, fault }]);
      void Promise.allSettled(uses(clients));
      await expect.poll(async () => (await control()).calls, { interval: 10, message: fault }).toBeGreaterThan(0);
      // What has replaced a service is all that its users have, until it goes.
      if (replaces) await control({ withdraw: true });
      await expectOthersToWork(fault).finally(() => clients.end());
    }
    await control({ withdraw: true });
  });
});
