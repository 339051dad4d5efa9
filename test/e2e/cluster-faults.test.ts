import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { speaker, waitForAnswer, waitForLog } from '../support/bundles.ts';
import { describeWithEtcd, healthOf, startCluster, waitForStatus } from '../support/cluster.ts';
import { failureOf } from '../support/shared-container.ts';

const STORAGE = 'data/storage/cruet.cluster';
const holding = ['a Holding', 'b Holding', 'c Holding'];

describeWithEtcd('a cluster in trouble', async (cleanup) => {
  const { etcd, nodes } = await startCluster(cleanup);
  const [a, b, c] = nodes;
  const set = (node, value) => node.exec(`cluster:config-property-set --no-wait default app n ${value}`);
  const waitForValue = (value, among = nodes) =>
    expect.poll(() => among.map((node) => node.config('app'))).toEqual(among.map(() => `n = ${value}\n`));
  /** `cluster:status` fails while the node is not back. */
  const waitForAll = (lines = undefined) => waitForStatus(a, lines);

  test('a node that was killed catches up, though etcd has compacted its history', async () => {
    a.write({ 'old.js': speaker('old', "'old'"), 'hello.js': speaker('hello', "'hi'") });
    await a.exec('cluster:bundle-install -s default old.js && cluster:config-property-set default gone x 1');
    await c.stop('SIGKILL');
    await a.exec(
      'cluster:bundle-install --no-wait -s default hello.js && cluster:bundle-uninstall --no-wait default old',
    );
    await a.exec('cluster:config-delete --no-wait default gone');
    await set(a, 1);
    await etcd.ask(async (client) => client.kv.compact({ revision: (await client.get('x').exec()).header.revision }));
    await c.start();
    await waitForAll();
    expect([c.config('app'), c.config('gone'), await c.exec('hello:say'), await c.bundle('old')]).toEqual([
      'n = 1\n',
      undefined,
      'hi\n',
      undefined,
    ]);
    await expect.poll(() => readdirSync(c.path(`${STORAGE}/artifacts`))).toHaveLength(1);
  });

  test('a node that is cut off runs on, refuses commands, and follows when the link is back', async () => {
    b.relay.cut();
    await set(a, 2);
    expect(await failureOf(b, 'cluster:node-list')).toMatch(/etcd at \S+ cannot be used \(no answer within 3000 ms\)/);
    expect([b.config('app'), await b.exec('hello:say')]).toEqual(['n = 1\n', 'hi\n']);
    await waitForAll(['a In sync', 'c In sync']);
    // An outage of etcd must not take every node out of its load balancer, unless that was asked for.
    expect(await healthOf(b)).toMatch(/^UP: etcd at \S+ cannot be used/);
    await b.exec('config:property-set -p cruet.cluster unreadyWhen unreachable');
    await expect.poll(() => healthOf(b)).toMatch(/^DOWN: etcd at \S+ cannot be used/);
    b.relay.mend();
    await waitForValue(2);
    await waitForAll();
    expect(await healthOf(b)).toBe('UP: In the group default');
  });

  test('with etcd killed, nodes run what they have, also after a restart, and no acknowledged write is lost', async () => {
    const acknowledged = [];
    const write = async (node) => {
      for (let index = 0; ; index++) {
        const key = `${node.name}${index}`;
        if ((await node.ssh(`cluster:config-property-set --no-wait default log ${key} 1`)).status !== 0) return;
        acknowledged.push(key);
      }
    };
    const writers = Promise.all([a, b].map(write));
    await expect.poll(() => acknowledged.length).toBeGreaterThan(4);
    await etcd.kill();
    await writers;
    await c.stop('SIGKILL');
    await c.start();
    expect([c.config('app'), await c.exec('hello:say')]).toEqual(['n = 2\n', 'hi\n']);
    await expect
      .poll(() => failureOf(c, 'cluster:config-property-set default app n 9'))
      .toMatch(/etcd at \S+ cannot be used \([^()]+\)\./);

    await etcd.start();
    for (const node of nodes) {
      await waitForStatus(node);
      expect(node.config('log').match(/^\w+/gm)).toEqual(expect.arrayContaining(acknowledged));
    }
  });

  test('an empty etcd wipes nothing, and a node puts the group back', async () => {
    await etcd.restore();
    await waitForAll(holding);
    expect([b.config('app'), await b.exec('hello:say')]).toEqual(['n = 2\n', 'hi\n']);
    expect(await failureOf(b, 'cluster:config-property-set default app n 9')).toContain('cluster:sync default --push');
    await b.exec('cluster:sync --push');
    await waitForAll();
    expect(await etcd.keys('/cruet/v1/artifacts/')).toHaveLength(1);
    expect(await c.json('cluster:bundle-list default')).toMatchObject([{ name: 'hello', active: '3/3' }]);
  });

  test('an etcd restored from a backup is followed only on request', async () => {
    const snapshot = await etcd.snapshot();
    await set(a, 3);
    await waitForValue(3);
    await etcd.restore(snapshot);
    await waitForAll(holding);
    await waitForValue(3);
    await c.exec('cluster:sync --pull');
    await waitForValue(2);
  });

  test('a stopped cluster bundle leaves its group at once, and leaves nothing open', async () => {
    await b.exec('bundle:stop -f cluster');
    expect((await a.json('cluster:node-list')).map(({ node }) => node)).toEqual(['a', 'c']);
    await expect.poll(() => b.relay.connections()).toBe(0);
    await waitForAnswer(b, 'hello', 'hi');
  });

  test('a newer copy on the node and a newer layout in etcd are refused', async () => {
    b.write({ [`${STORAGE}/ledger.json`]: { version: 2 } });
    expect(await failureOf(b, 'bundle:start -f cluster; cluster:status')).toContain('written by a newer Cruet');
    expect(b.read(`${STORAGE}/ledger.json`)).toBe('{"version":2}');

    await etcd.ask((client) => client.put('/cruet/format').value('2'));
    expect(await failureOf(a, 'cluster:config-property-set default app n 9')).toContain('Upgrade Cruet');
    await c.exec('bundle:restart -f cluster');
    await waitForLog(c, 'knows layout 1 only');
  });
});
