import { expect, test } from 'vitest';
import { waitForLog } from '../support/bundles.ts';
import { describeWithEtcd, healthOf, reporter, startCluster, waitForStatus } from '../support/cluster.ts';

describeWithEtcd('after a restore of etcd', async (cleanup) => {
  const { etcd, nodes, start, events } = await startCluster(cleanup, {
    names: ['a', 'b'],
    settings: { leaseTime: 6000 },
  });
  const [a, b] = nodes;
  const [inSync, holding] = ['In sync', 'Holding'].map((status) => [`a ${status}`, `b ${status}`]);
  const tokens = () => events('job token').map((line) => Number(line.split(' ')[2]));
  const runsOn = () =>
    nodes.filter(({ name }) => events(`job start ${name}`).length > events(`job stop ${name}`).length);
  const untilItRuns = () => expect.poll(runsOn, { timeout: 40_000 }).toHaveLength(1);

  function expectOneAtATime() {
    const seen = events('job st').map((line) => line.split(' ')[1]);
    expect(seen).toEqual(seen.map((_, index) => (index % 2 === 0 ? 'start' : 'stop')));
  }

  test('a singleton runs on undisturbed where the snapshot has it', async () => {
    a.write({ 'job.js': reporter('job', "note('token ' + context.get(leaseOf(context.bundle)).token)") });
    await a.exec('cluster:bundle-install -s --singleton default job.js');
    await untilItRuns();
    const before = events('job');
    await etcd.restore(await etcd.snapshot());
    for (const node of nodes) await waitForStatus(node, inSync);
    expect(events('job')).toEqual(before);
  });

  test.each([
    ['reaches etcd', false],
    ['is cut off', true],
  ])('a singleton that had moved never runs twice, when its holder %s', async (_, isCut) => {
    const [first] = runsOn();
    const second = nodes.find((node) => node !== first);
    const snapshot = await etcd.snapshot();
    await etcd.ask(async (client) => {
      for (let count = 0; count < 20; count++) await client.put('unrelated').value(count);
    });
    await first.exec('bundle:stop job');
    await expect.poll(runsOn).toEqual([second]);
    const terms = tokens().length;
    if (isCut) second.relay.cut();
    await etcd.restore(snapshot);
    await expect.poll(() => tokens().length, { timeout: 40_000 }).toBeGreaterThan(terms);
    if (isCut) second.relay.mend();
    await waitForStatus(second, inSync);
    await untilItRuns();
    expectOneAtATime();
    expect(tokens().at(terms)).toBeGreaterThan(tokens().at(terms - 1));
  });

  test('as another cluster, a singleton waits for an admin, since the old one may still be in use', async () => {
    await etcd.restore(await etcd.snapshot(), 'another');
    await waitForStatus(a, holding);
    await expect.poll(runsOn).toEqual([]);
    await waitForLog(a, 'runs no singleton until cluster:sync');
    await a.exec('cluster:sync --pull');
    await untilItRuns();
    expectOneAtATime();
    await a.exec('cluster:bundle-uninstall default job');
  });

  test('no change from elsewhere ends Holding, also on a node that was down meanwhile', async () => {
    const other = await start('other', { group: 'edge' });
    const snapshot = await etcd.snapshot();
    a.write({ 'late.js': reporter('late') });
    await a.exec('cluster:bundle-install -s default late.js');
    await b.stop();
    await etcd.restore(snapshot);
    await expect.poll(() => healthOf(a)).toMatch(/^DOWN: This node keeps what it runs.*cluster:sync default --push/);
    await expect.poll(() => healthOf(other)).toBe('UP: In the group edge');
    await etcd.ask(async (client) => {
      for (let count = 0; count < 20; count++) await client.put('unrelated').value(count);
    });
    for (const value of [1, 2, 3]) await other.exec(`cluster:config-property-set --no-wait default app n ${value}`);

    await a.exec('bundle:restart -f cluster');
    await b.start();
    await waitForStatus(b, holding);
    expect(await other.ssh('cluster:config-property-set default app n 4')).toMatchObject({
      stderr: expect.stringContaining('a does not follow the group'),
    });
    for (const node of nodes)
      expect([(await node.bundle('late')).state, node.config('app')]).toEqual(['Active', undefined]);

    await b.exec('cluster:sync --push');
    await waitForStatus(a, inSync);
    expect(await other.json('cluster:bundle-list default')).toMatchObject([{ name: 'late', active: '2/2' }]);
    await other.stop();
  });

  test('a new node can tell the others to follow an etcd that was emptied', async () => {
    await etcd.restore();
    await waitForStatus(a, holding);
    const c = await start('c');
    await c.exec('cluster:sync --pull');
    await waitForStatus(c);
    expect(await a.bundle('late')).toBeUndefined();
  });
});
