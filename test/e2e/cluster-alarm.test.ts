import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { describeWithEtcd, healthOf, reporter, startCluster, startEtcd, waitForStatus } from '../support/cluster.ts';
import { failureOf } from '../support/shared-container.ts';

describeWithEtcd('under an alarm of etcd', async (cleanup) => {
  const etcd = await startEtcd(cleanup, { flags: [`--quota-backend-bytes=${4 * 2 ** 20}`] });
  const { nodes, events } = await startCluster(cleanup, { etcd, names: ['a', 'b'] });
  const set = (value) => `cluster:config-property-set default app n ${value}`;
  const holder = () => nodes.find(({ name }) => events('job').at(-1) === `job start ${name}`);
  const other = () => nodes.find((node) => node !== holder());
  const joins = (node) => node.log().match(/Joined the group/g).length;

  test('NOSPACE shows in the health and the status, and refuses changes', async () => {
    const [a] = nodes;
    a.write({ 'job.js': reporter('job') });
    await a.exec(`${set(1)} && cluster:bundle-install -s --singleton default job.js`);
    await expect.poll(holder, { timeout: 40_000 }).toBeDefined();
    const fill = async (client) => {
      for (let count = 0; count < 1000; count++) await client.put('filler').value(randomBytes(2 ** 18));
    };
    await expect(etcd.ask(fill)).rejects.toThrow('database space exceeded');

    for (const node of nodes) {
      await expect.poll(() => healthOf(node)).toMatch(/^DOWN: etcd is full.*NOSPACE.*alarm disarm/);
      expect([(await node.fetch('/health/ready')).status, (await node.fetch('/health/live')).status]).toEqual([
        503, 200,
      ]);
      expect(await failureOf(node, set(2))).toMatch(/etcd is full.*Nothing was changed/);
    }
    await waitForStatus(a, ['a Alarm', 'b Alarm']);
    expect(await a.json('cluster:config-property-list default app')).toEqual({ n: '1' });
  });

  test('a node that connects anew keeps its place and its singleton', async () => {
    const [node, before] = [holder(), joins(holder())];
    node.relay.mend();
    await expect.poll(() => joins(node)).toBeGreaterThan(before);
    expect(await node.json('cluster:node-list')).toHaveLength(2);
    expect(events('job')).toHaveLength(1);
  });

  test('a node that can get no lease still follows the group', async () => {
    const node = other();
    await node.exec('config:property-set -p app n drifted; bundle:restart -f cluster');
    await expect.poll(() => node.config('app')).toBe('n = 1\n');
    await waitForStatus(node, ['a Alarm', 'b Alarm']);
    expect(await healthOf(node)).toMatch(/^DOWN: etcd is full/);
  });

  test('all is well again once it is disarmed', async () => {
    await etcd.ask(async (client) => {
      const { header } = await client.delete().key('filler').exec();
      await client.kv.compact({ revision: header.revision, physical: true });
    });
    await etcd.ctl('defrag');
    await etcd.ctl('alarm', 'disarm');
    for (const node of nodes) await waitForStatus(node, ['a In sync', 'b In sync']);
    await nodes[0].exec(set(3));
    for (const node of nodes) {
      expect([node.config('app'), await healthOf(node)]).toEqual(['n = 3\n', 'UP: In the group default']);
      expect(node.log()).toContain('etcd is full');
    }
    expect(events('job')).toHaveLength(1);
  });

  test('CORRUPT shows in the health, and the nodes run what they have', async () => {
    const [a] = nodes;
    const alarm = (action) => etcd.ask((client) => client.maintenance.alarm({ action, memberID: 1, alarm: 2 }));
    await alarm('Activate');
    await expect.poll(() => healthOf(a)).toMatch(/^DOWN: .*alarm CORRUPT/);
    expect(await failureOf(a, set(4))).toContain('alarm CORRUPT');
    expect(a.config('app')).toBe('n = 3\n');
    await alarm('Deactivate');
    await expect.poll(() => healthOf(a)).toBe('UP: In the group default');
  });
});
