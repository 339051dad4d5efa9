import { randomBytes } from 'node:crypto';
import { expect, onTestFinished } from 'vitest';
import { waitForLog } from '../../support/bundles.ts';
import { startEtcd, startNode } from '../../support/cluster.ts';
import { IDLE, tarball } from '../../support/features.ts';
import { CAPPED, long, times, trialOn } from './trial.ts';

/** Each needs an etcd and a node of its own. */
function onNode(run) {
  const prepared = async (limit) => {
    const node = await startNode(onTestFinished, await startEtcd(onTestFinished), 'a', CAPPED);
    await waitForLog(node, 'Joined the group');
    await run(limit, await trialOn(node));
  };
  return Object.assign(long(prepared), { programs: ['etcd'] });
}

export const CLUSTER = {
  'A bundle for the cluster, packed': onNode((limit, { container, refuses }) => {
    const files = { 'index.js': IDLE, noise: randomBytes(limit) };
    container.write({ 'work/big.tgz': tarball({ name: 'big', version: '1.0.0' }, files) });
    return refuses('cluster:bundle-install default file:work/big.tgz', `up to ${limit / 2 ** 20} MiB`);
  }),
  "The group's keys of one PID": onNode((limit, { refusesScript }) =>
    refusesScript(`cluster:config-property-set default app key ${'a'.repeat(limit)}`, `over ${limit / 1024} KiB`),
  ),
  'The name of a group or node': onNode(async (limit, { container, exec }) => {
    await exec(`config:property-set -p cruet.cluster node ${'a'.repeat(limit + 1)}`);
    await waitForLog(container, `up to ${limit} letters`);
  }),
  'Problems shown for a node': onNode(async (limit, { container, exec, json }) => {
    for (const pid of times(limit + 1, (n) => `p${n}`)) {
      await exec(`cluster:config-property-set default ${pid} key group`);
      container.write({ [`etc/${pid}.cfg`]: 'key = own\n' });
    }
    const shown = async () => (await json('cluster:status default')).map(({ item }) => item);
    await expect.poll(shown, { interval: 500 }).toHaveLength(limit);
  }),
  'The shortest `leaseTime`': onNode((limit, { refuses }) =>
    refuses(`config:property-set -p cruet.cluster leaseTime ${limit - 1}`, String(limit)),
  ),
};
