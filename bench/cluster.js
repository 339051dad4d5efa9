// The time for a setting to reach every node of a group, beside a bare etcd watch. Arguments are group sizes.
import { setTimeout as sleep } from 'node:timers/promises';
import { harness, withCleanup } from './support/harness.js';
import { alternate, printHeading, printRatio } from './support/measure.js';

const WARM_UP_ROUNDS = 30;
const ROUNDS = 100;
/** For the nodes' reports of one round to be out of the way of the next. */
const REST_MS = 250;

/**
 * On every node. Both sides begin with a command on the first node and end in this bundle on the last, and are timed
 * on the machine's monotonic clock.
 */
const PROBE = `const { stdout } = (() => {}).constructor('return process')();
import { defineSettings } from 'cruet/config';
import { Command } from 'cruet/shell';
import { Etcd3 } from 'etcd3';

const Settings = defineSettings('probe', { value: { type: 'string', description: 'Changes each round' } });
const line = (event, value) => '@' + event + ' ' + value + ' ' + process.hrtime.bigint() + '\\n';

export async function start(context) {
  const etcd = new Etcd3({ hosts: process.env.ETCD, grpcOptions: { 'grpc.enable_http_proxy': 0 } });
  const watcher = await etcd.watch().key('bare').create();
  watcher.on('put', ({ value }) => void stdout.write(line('arrived', value)));
  context.add(() => watcher.cancel().finally(() => etcd.close()));
  context.use({ settings: Settings }, ({ settings }) => void stdout.write(line('arrived', settings.value)));
  const command = (name, run) =>
    context.provide(Command, { scope: 'probe', name, description: name, arguments: { value: { description: 'Value' } }, run });
  command('mark', ({ args }) => void stdout.write(line('sent', args.value)));
  command('put', async ({ args }) => void (await etcd.put('bare').value(args.value)));
}`;

async function measure(size, cleanup) {
  const etcd = await harness.startEtcd(cleanup);
  const files = {
    'deploy/probe/package.json': { name: 'probe', cruet: { external: ['etcd3'] } },
    'deploy/probe/index.js': PROBE,
  };
  const options = { files, env: { ETCD: etcd.url }, settings: { endpoints: etcd.url, leaseTime: 15_000 } };
  const nodes = [];
  while (nodes.length < size) nodes.push(await harness.startNode(cleanup, etcd, `n${nodes.length}`, options));
  const [first] = nodes;
  while ((await first.json('cluster:node-list')).length < size) await sleep(REST_MS);
  const connection = await harness.connectWithLibrary(first, {}, cleanup);

  const timeOn = (node, event, value) => new RegExp(`@${event} ${value} (\\d+)\\n`).exec(node.output)?.[1];
  let round = 0;
  const timeToReachAll = (command) => async () => {
    const value = `v${round++}`;
    connection.exec(`probe:mark ${value} && ${command} ${value}`, (_, channel) => channel?.resume());
    for (let waits = 0; !nodes.every((node) => timeOn(node, 'arrived', value)); waits++) {
      if (waits === 100) throw new Error(`"${command}" did not reach every node`);
      await sleep(REST_MS);
    }
    await sleep(REST_MS);
    const sent = BigInt(timeOn(first, 'sent', value));
    return Math.max(...nodes.map((node) => Number(BigInt(timeOn(node, 'arrived', value)) - sent) / 1e6));
  };
  const sides = {
    ours: timeToReachAll('cluster:config-property-set --no-wait default probe value'),
    theirs: timeToReachAll('probe:put'),
  };
  await alternate(WARM_UP_ROUNDS, sides);
  const times = await alternate(ROUNDS, sides);
  printRatio(`A setting reaches ${size} nodes`, { ...times, unit: 'ms', peer: 'Bare etcd watch' });
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [3, 20];
if (!sizes.every((size) => Number.isInteger(size) && size > 0 && size <= 30)) {
  console.error('Give group sizes from 1 to 30, as in: node bench/cluster.js 3 20');
  process.exit(1);
}
printHeading();
for (const size of sizes) await withCleanup((cleanup) => measure(size, cleanup));
