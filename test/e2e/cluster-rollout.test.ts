import { expect, test } from 'vitest';
import { waitForLog } from '../support/bundles.ts';
import { describeWithEtcd, reporter, startCluster, waitForStatus } from '../support/cluster.ts';
import { failureOf } from '../support/shared-container.ts';

const checking = (verdict) => `context.provide(HealthCheck, { name: 'shop', check: () => ${verdict} })`;
/** Healthy on a node once it has a file of this name. */
const gated = (file) => checking(`require('node:fs').existsSync('${file}')`);

describeWithEtcd('a rolling update', async (cleanup) => {
  const { etcd, nodes, events } = await startCluster(cleanup, { settings: { healthTimeout: 100_000 } });
  const [a, b, c] = nodes;
  const versions = (among = nodes) => Promise.all(among.map(async (node) => (await node.bundle('shop')).version));
  const starts = (version) => events(`${version} start`).map((line) => line.at(-1));

  function updateTo(node, version, body = '') {
    node.write({ [`shop-${version}.js`]: reporter(version, body) });
    return `cluster:bundle-update default shop shop-${version}.js`;
  }

  test('goes node by node, each once the one before is healthy', async () => {
    a.write({ 'shop-1.0.0.js': reporter('1.0.0') });
    await a.exec('cluster:bundle-install -s default shop-1.0.0.js');
    const updating = c.exec(updateTo(c, '2.0.0', gated('two')));
    await waitForStatus(b, ['a Updating bundle shop', 'b In sync', 'c In sync']);
    expect(await failureOf(b, updateTo(b, '2.1.0'))).toContain('is being updated, now on a');
    expect(await versions()).toEqual(['2.0.0', '1.0.0', '1.0.0']);
    for (const node of nodes) node.write({ two: '' });
    expect(await updating).toMatch(
      /\[1\/3] a: updating.*\[1\/3] a: done.*\[2\/3] b: done.*\[3\/3] c: done.*has shop 2.0.0/s,
    );
    expect(starts('2.0.0')).toEqual(['a', 'b', 'c']);
    await expect.poll(() => etcd.keys('/cruet/v1/artifacts/')).toHaveLength(1);
  });

  test.each([
    ['3.0.0', 'does not start', "if (node === 'b') throw new Error('no disk')", 'no disk'],
    ['3.1.0', 'is not healthy', checking("node !== 'b'"), 'the health check shop fails'],
    ['3.2.0', 'crashes', "if (node === 'b') setTimeout(() => { throw new Error('boom') }, 100)", 'boom'],
  ])('returns all from %s, which %s on one node', async (version, _, body, cause) => {
    await b.exec('config:property-set -p cruet.cluster healthTimeout 1000');
    await waitForLog(b, /Joined the group.*Joined the group/s);
    await waitForStatus(a);
    const output = await failureOf(a, updateTo(a, version, body));
    expect(output).toMatch(new RegExp(`It failed on b: .*${cause}.*back at shop 2.0.0`, 's'));
    expect(await versions()).toEqual(Array(3).fill('2.0.0'));
    expect(starts(version)).toContain('a');
    expect(starts(version)).not.toContain('c');
    await waitForStatus(a);
  });

  test('goes on when the cluster bundle of the node that began it restarts, and the command says so', async () => {
    const updating = failureOf(c, updateTo(c, '3.5.0', `if (node === 'a') ${gated('three')}`));
    await expect.poll(() => starts('3.5.0')).toEqual(['a']);
    await c.exec('bundle:restart -f cluster');
    expect(await updating).toContain('The node is leaving its group. The rollout goes on without this command.');
    a.write({ three: '' });
    await expect
      .poll(() => a.json('cluster:bundle-list default'), { interval: 250, timeout: 40_000 })
      .toMatchObject([{ version: '3.5.0', active: '3/3', note: '' }]);
  });

  test('finishes when the node that began it dies', async () => {
    const updating = c.ssh(updateTo(c, '4.0.0', `if (node === 'a') ${gated('four')}`));
    await expect.poll(() => starts('4.0.0')).toEqual(['a']);
    await c.stop('SIGKILL');
    await updating;
    a.write({ four: '' });
    await expect
      .poll(() => a.json('cluster:bundle-list default'), { interval: 250, timeout: 40_000 })
      .toMatchObject([{ version: '4.0.0', active: '2/2', note: '' }]);
    await c.start();
    await waitForStatus(a);
    expect(await versions()).toEqual(Array(3).fill('4.0.0'));
  });

  test('undoes itself when that node dies in its own turn', async () => {
    const updating = c.ssh(updateTo(c, '5.0.0', checking("node !== 'c'")));
    await expect.poll(() => starts('5.0.0')).toEqual(['a', 'b', 'c']);
    await c.stop('SIGKILL');
    await updating;
    await waitForStatus(a, ['a In sync', 'b In sync']);
    await expect.poll(() => versions([a, b]), { interval: 250 }).toEqual(['4.0.0', '4.0.0']);
    expect(await a.exec('cluster:bundle-list default')).toContain('failed on c: the node left during its turn');
    await c.start();
    await waitForStatus(a);
    expect(await versions([c])).toEqual(['4.0.0']);
  });
});
