import { expect, test } from 'vitest';
import { describeWithEtcd, reporter, startCluster, startEtcdOfThree, waitForStatus } from '../support/cluster.ts';

/** Healthy only once the file `release` is in the node's base, which holds a rollout for as long as the test likes. */
const HELD = `import { existsSync } from 'node:fs';
import { HealthCheck } from 'cruet/management';
export function start(context) {
  context.provide(HealthCheck, { name: 'released', check: () => existsSync('release') });
}`;

describeWithEtcd('with an etcd of three members', async (cleanup) => {
  const members = await startEtcdOfThree(cleanup);
  const settings = { endpoints: members.map(({ url }) => url).join(', '), leaseTime: 21_000, requestTimeout: 5000 };
  const { nodes, events } = await startCluster(cleanup, { etcd: members[0], settings });
  const [a] = nodes;
  const memberOf = (node) => members.find(({ url }) => url === [...node.log().matchAll(/, through (\S+)/g)].at(-1)[1]);

  test('the leader is killed: no acknowledged write is lost, and a singleton runs on', {
    timeout: 120_000,
  }, async () => {
    a.write({ 'job.js': reporter('job') });
    await a.exec('cluster:bundle-install -s --singleton default job.js');
    await expect.poll(() => events('job'), { timeout: 40_000 }).toHaveLength(1);
    const leads = await Promise.all(members.map((member) => member.isLeader()));
    const leader = members[leads.indexOf(true)];

    const acknowledged = [];
    let isKilled = false;
    const writing = nodes.map(async (node) => {
      for (let count = 0, sinceKill = 0; sinceKill < 2; count++) {
        const [key, counts] = [`${node.name}${count}`, isKilled];
        const { status, stdout } = await node.ssh(`cluster:config-property-set --no-wait default load ${key} 1`);
        if (status === 0) acknowledged.push(`${key} = 1`);
        else expect(stdout).toMatch(/etcd at \S+ cannot be used/);
        if (status === 0 && counts) sinceKill++;
      }
    });
    await expect.poll(() => acknowledged.length).toBeGreaterThan(2);
    await leader.kill();
    isKilled = true;
    await Promise.all(writing);

    await waitForStatus(a);
    for (const node of nodes) expect(node.config('load').split('\n')).toEqual(expect.arrayContaining(acknowledged));
    expect(events('job')).toHaveLength(1);
    await leader.start();
  });

  test("a node's member is killed in a rollout: the command sees it through", async () => {
    a.write({ 'app.js': 'export function start() {}' });
    await a.exec('cluster:bundle-install -s default app.js');
    a.write({ 'app.js': HELD });
    const update = a.ssh('cluster:bundle-update default app');
    await waitForStatus(a, ['a Updating bundle app', 'b In sync', 'c In sync']);
    await memberOf(a).kill();
    for (const node of nodes) node.write({ release: '' });
    expect(await update).toMatchObject({ status: 0, stdout: expect.stringContaining('[3/3] c: done') });
    expect(events('job')).toHaveLength(1);
  });
});
