import { expect, test } from 'vitest';
import { waitForLog, waitForState } from '../support/bundles.ts';
import { describeWithEtcd, reporter, startCluster, waitForStatus } from '../support/cluster.ts';

const WITH_TOKEN = `const lease = context.get(leaseOf(context.bundle));
if (lease) note('token ' + lease.token);
lease?.signal.addEventListener('abort', () => note('held ' + lease.isHeld()))`;

describeWithEtcd('a singleton', async (cleanup) => {
  const { nodes, events } = await startCluster(cleanup);
  const tokens = () => events('job token').map((line) => Number(line.split(' ')[2]));
  const holder = () => nodes.find(({ name }) => name === events('job token').at(-1).at(-1));
  const runs = () => events('job st');

  /** Gives what started and stopped between `action` and the start of the next term. */
  async function handOver(action) {
    const [from, terms, before] = [holder(), tokens().length, runs().length];
    await action(from);
    await expect.poll(() => tokens().length, { timeout: 40_000 }).toBe(terms + 1);
    await expect.poll(() => runs().at(-1)).toBe(`job start ${holder().name}`);
    expect(tokens().at(-1)).toBeGreaterThan(tokens().at(-2));
    return { from, to: holder(), seen: runs().slice(before) };
  }

  test('runs on one node', async () => {
    nodes[0].write({ 'job.js': reporter('job', WITH_TOKEN) });
    await nodes[0].exec('cluster:bundle-install -s --singleton default job.js');
    await expect.poll(runs).toHaveLength(1);
    await expect
      .poll(() => nodes[1].json('cluster:bundle-list default'))
      .toMatchObject([{ singleton: true, holder: holder().name, active: '1/3' }]);
    expect(tokens()).toHaveLength(1);
  });

  test('stops on a node that is cut off, before it starts on another', async () => {
    const { from, to, seen } = await handOver((node) => node.relay.cut());
    expect(seen).toEqual([`job stop ${from.name}`, `job start ${to.name}`]);
    expect(events('job held')).toEqual([`job held false ${from.name}`]);
    from.relay.mend();
    await waitForStatus(to);
  });

  test('passes on when its node is killed, and does not come back with that node', async () => {
    const { from, to, seen } = await handOver(async (node) => {
      await node.exec('bundle:start job');
      await node.stop('SIGKILL');
    });
    const before = runs();
    await from.start();
    await waitForStatus(to);
    expect([seen, runs()]).toEqual([[`job start ${to.name}`], before]);
  });

  test('passes on when its process is frozen, and stops when that thaws', async () => {
    const { from, to } = await handOver((node) => node.process.kill('SIGSTOP'));
    from.process.kill('SIGCONT');
    await expect.poll(() => runs().at(-1)).toBe(`job stop ${from.name}`);
    await waitForStatus(to);
    expect(holder()).toBe(to);
  });

  test.each(['bundle:stop -f cluster', 'bundle:stop job'])('stops, then passes on, at %s', async (command) => {
    const { from, to, seen } = await handOver((node) => node.exec(command));
    expect(seen).toEqual([`job stop ${from.name}`, `job start ${to.name}`]);
    expect(to).not.toBe(from);
    await from.exec('bundle:start -f cluster');
    await waitForStatus(to);
  });

  test('is updated in place', async () => {
    const [node, token] = [holder(), tokens().at(-1)];
    nodes[0].write({ 'job.js': reporter('job', `${WITH_TOKEN}; note('new')`) });
    await nodes[0].exec('cluster:bundle-update default job');
    expect([events('job new'), tokens().at(-1)]).toEqual([[`job new ${node.name}`], token]);
  });

  test('is stopped again when it is started by hand without the lease', async () => {
    const other = nodes.find((node) => node !== holder());
    await other.ssh('bundle:start job');
    await waitForLog(other, 'does not hold its lease');
    await waitForState(other, 'job', 'Resolved');
  });

  test('stops with cluster:bundle-stop', async () => {
    await nodes[1].exec('cluster:bundle-stop default job');
    await expect
      .poll(() => nodes[1].json('cluster:bundle-list default'))
      .toMatchObject([{ active: '0/3', note: 'Singleton.' }]);
  });
});
