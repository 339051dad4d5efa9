import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeWithEtcd, reporter, startCluster, waitForStatus } from '../support/cluster.ts';
import { failureOf } from '../support/shared-container.ts';

/** While the file `gate` is in a node's base, the start waits. It then fails if the file `fault` is there. */
const gated = (label) => `import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
export async function start(context) {
  const has = (name) => existsSync(context.framework.paths.base + '/' + name);
  appendFileSync(process.env.EVENTS, '${label} start ' + process.env.NODE_NAME + '\\n');
  while (has('gate')) await setTimeout(20);
  if (has('fault')) throw new Error('out of order');
}`;

const SLOW_TO_STOP = `import { appendFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
export function start() {}
export async function stop() {
  await setTimeout(1000);
  appendFileSync(process.env.EVENTS, 'slow stop\\n');
}`;

describeWithEtcd('what a node reports', async (cleanup) => {
  const { etcd, nodes, start, events } = await startCluster(cleanup);
  const [a, b] = nodes;
  const reportOf = (name, group = 'default') =>
    etcd.ask((client) => client.get(`/cruet/v1/nodes/${group}/${name}`).json());
  const others = ['a In sync', 'b In sync', 'c In sync'];

  test('a failure stands while the node tries again', async ({ onTestFinished }) => {
    const d = await start('d', { repairInterval: 200 });
    onTestFinished(() => d.stop());
    d.write({ fault: '' });
    a.write({ 'shaky.js': gated('shaky') });
    await waitForStatus(a, [...others, 'd In sync']);
    expect(await failureOf(a, 'cluster:bundle-install -s default shaky.js')).toMatch(/d, bundle shaky: .*out of order/);

    d.write({ gate: '' });
    await expect.poll(async () => (await reportOf('d')).bundles.shaky.state).toBe('Starting');
    expect((await reportOf('d')).problems).toMatchObject([{ item: 'bundle shaky', type: 'failure' }]);

    rmSync(d.path('fault'));
    rmSync(d.path('gate'));
    await waitForStatus(a, [...others, 'd In sync']);
    await a.exec('cluster:bundle-uninstall default shaky');
  });

  test.for(['bundle', 'feature'])(
    'a %s that cannot be updated runs on through the repair rounds',
    async (kind, context) => {
      const [name, group] = [`kept${kind}`, `${kind}s`];
      const f = await start('f', { group, repairInterval: 200 });
      context.onTestFinished(() => f.stop());
      const feature = (version) =>
        `<feature name="${name}" version="${version}"><bundle>file:${a.path(`${name}-${version}.js`)}</bundle></feature>`;
      a.write({
        [`${name}-1.0.0.js`]: reporter(`${name} good`),
        [`${name}-2.0.0.js`]: gated(`${name} bad`),
        [`${name}.xml`]: `<features name="${name}">${feature('1.0.0')}${feature('2.0.0')}</features>`,
      });
      const [first, second] = {
        bundle: [`bundle-install -s ${group} ${name}-1.0.0.js`, `bundle-update ${group} ${name} ${name}-2.0.0.js`],
        feature: [`feature-install ${group} ${name}/1.0.0`, `feature-install ${group} ${name}/2.0.0`],
      }[kind];
      await a.exec(`feature:repo-add file:${a.path(`${name}.xml`)} && cluster:${first}`);
      await f.exec('bundle:stop -f cluster');
      await a.exec(`cluster:${second} && cluster:config-property-set ${group} app n 1`);
      f.write({ fault: '' });
      await f.exec('bundle:start -f cluster');
      await expect.poll(() => a.json(`cluster:status ${group}`)).toMatchObject([{ status: 'Failure' }]);

      // Each drift that is undone shows that a round has passed.
      for (let round = 0; round < 3; round++) {
        await f.exec('config:property-set -p app n 2');
        await expect.poll(() => f.config('app')).toBe('n = 1\n');
      }
      expect(events(`${name} good`)).toEqual(['start', 'stop', 'start'].map((what) => `${name} good ${what} f`));
      rmSync(f.path('fault'));
      await a.exec(`cluster:sync ${group}`);
      expect((await f.bundle(name)).version).toBe('2.0.0');
    },
  );

  test('a group goes once it has neither nodes nor entries', async () => {
    const listed = async () => (await etcd.keys('/cruet/v1/groups/')).map((key) => key.split('/').at(-1));
    const g = await start('g', { group: 'typo', leaseTime: 3000 });
    expect(await listed()).toContain('typo');
    await g.exec('config:property-set -p cruet.cluster group killed');
    await expect.poll(listed).toContain('killed');
    expect(await listed()).not.toContain('typo');

    await a.exec('cluster:config-property-set killed app n 1');
    await g.stop('SIGKILL');
    await expect
      .poll(() => a.json('cluster:group-list'))
      .toContainEqual({ group: 'killed', members: [], local: false });
    await a.exec('cluster:config-delete killed app');
    expect(await a.exec('cluster:group-list')).not.toContain('killed');
    expect(await listed()).not.toContain('killed');
    await a.exec('cluster:config-property-set killed app n 2');
    expect(await a.exec('cluster:group-list')).toContain('killed');
  });

  test("a singleton's failure stands while the node starts it again", async ({ onTestFinished }) => {
    const e = await start('e', { group: 'solo', leaseTime: 3000 });
    onTestFinished(() => e.stop());
    const statuses = async () => (await e.json('cluster:status solo')).map(({ status }) => status);
    e.write({ fault: '', 'lone.js': gated('lone') });
    await e.exec('cluster:bundle-install --no-wait --singleton -s solo lone.js');
    await expect.poll(statuses).toEqual(['Failure']);

    e.write({ gate: '' });
    await expect.poll(async () => (await reportOf('e', 'solo'))?.bundles.lone.state).toBe('Starting');
    expect(await statuses()).toEqual(['Failure']);

    rmSync(e.path('fault'));
    rmSync(e.path('gate'));
    await expect.poll(statuses).toEqual(['In sync']);
  });

  test('a sync that comes during an attempt has it made again', async () => {
    b.write({ gate: '', fault: '' });
    a.write({ 'late.js': gated('late') });
    await a.exec('cluster:bundle-install --no-wait -s default late.js');
    await expect.poll(() => events('late start b')).toHaveLength(1);
    await a.exec('cluster:sync --no-wait && cluster:config-property-set --no-wait default after sync 1');
    await expect.poll(() => b.config('after')).toBeDefined();
    rmSync(b.path('gate'));
    await waitForStatus(a, ['a In sync', 'b Failure bundle late', 'c In sync']);
    expect(events('late start b')).toHaveLength(2);
    rmSync(b.path('fault'));
    await a.exec('cluster:bundle-uninstall default late');
  });

  test('an attempt that failed while etcd was away leaves the node behind', async () => {
    b.write({ gate: '', fault: '' });
    a.write({ 'cut.js': gated('cut') });
    await a.exec('cluster:bundle-install --no-wait -s default cut.js');
    await expect.poll(() => events('cut start b')).toHaveLength(1);
    b.relay.cut();
    await failureOf(b, 'cluster:node-list');
    rmSync(b.path('gate'));
    await expect.poll(async () => (await b.bundle('cut')).state).toBe('Failure');

    b.write({ gate: '' });
    b.relay.mend();
    await expect.poll(() => events('cut start b')).toHaveLength(2);
    await expect.poll(async () => (await reportOf('b'))?.bundles.cut?.state).toBe('Starting');
    await waitForStatus(a, ['a In sync', 'b Behind', 'c In sync']);
    rmSync(b.path('fault'));
    rmSync(b.path('gate'));
    await waitForStatus(a);
  });

  test('a pull waits for the nodes, whose count of changes begins anew', async () => {
    a.write({ 'slow.js': SLOW_TO_STOP });
    await a.exec('cluster:bundle-install -s default slow.js');
    await etcd.restore();
    await waitForStatus(a, ['a Holding', 'b Holding', 'c Holding']);
    expect(await a.ssh('cluster:sync --pull')).toEqual({ status: 0, stdout: '', stderr: '' });
    expect(events('slow stop')).toHaveLength(3);
  });
});
