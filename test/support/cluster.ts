import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { Etcd3 } from 'etcd3';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { startContainer } from './container.ts';
import { freePort, lacks, run, temporaryFolder } from './programs.ts';
import { afterFile } from './shared-container.ts';

/** A suite that gets a `cleanup` for after its tests. Unlike `describe.skipIf`, it does not run its body when skipped. */
export function describeWithEtcd(name, body) {
  if (lacks('etcd', 'etcdctl', 'openssl')) test.skip(name);
  else describe(name, () => body(afterFile()));
}

/** A real etcd of one member, on free loopback ports. */
export async function startEtcd(cleanup, options = {}) {
  const peer = `http://127.0.0.1:${await freePort()}`;
  const flags = ['--heartbeat-interval=20', '--election-timeout=100', ...(options.flags ?? [])];
  return startMember(cleanup, 'default', { default: peer }, { ...options, flags });
}

/** The three members of a real etcd, with its default timing. */
export async function startEtcdOfThree(cleanup) {
  const peers = {};
  for (const name of ['one', 'two', 'three']) peers[name] = `http://127.0.0.1:${await freePort()}`;
  return Promise.all(Object.keys(peers).map((name) => startMember(cleanup, name, peers, {})));
}

async function startMember(cleanup, name, peers, { scheme = 'http', flags = [], credentials = undefined }) {
  const data = join(temporaryFolder(cleanup), 'etcd');
  const port = await freePort();
  const url = `${scheme}://127.0.0.1:${port}`;
  const peer = peers[name];
  const all = Object.entries(peers).map((pair) => pair.join('='));
  const member = [`--name=${name}`, `--initial-advertise-peer-urls=${peer}`, `--initial-cluster=${all}`];
  let child: ReturnType<typeof spawn>;
  let exited: Promise<unknown>;
  const etcd = {
    port,
    url,
    data,
    async start() {
      const addresses = [`--listen-client-urls=${url}`, `--advertise-client-urls=${url}`, `--listen-peer-urls=${peer}`];
      child = spawn('etcd', [`--data-dir=${data}`, ...addresses, ...member, ...flags]);
      exited = once(child, 'exit');
      let log = '';
      await new Promise((resolve, reject) => {
        child.stderr.on('data', (text) => {
          log += text;
          if (/serving (insecure )?client/.test(log)) resolve();
        });
        exited.then(() => reject(new Error(`etcd ended:\n${log}`)));
      });
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
    /** Gives the file that it is in. */
    async snapshot() {
      const file = join(temporaryFolder(cleanup), 'snapshot.db');
      await etcd.ctl('snapshot', 'save', file);
      return file;
    },
    /** Without a snapshot, etcd comes back empty. With another `token`, it is another cluster. */
    async restore(snapshot = undefined, token = 'etcd-cluster') {
      await etcd.kill();
      rmSync(data, { recursive: true });
      // etcd 3.4 has no etcdutl, and the etcdctl of 3.6 no longer restores.
      const program = spawnSync('etcdutl', ['version']).status === 0 ? 'etcdutl' : 'etcdctl';
      const options = [`--data-dir=${data}`, `--initial-cluster-token=${token}`, ...member];
      if (snapshot) await mustRun(program, ['snapshot', 'restore', snapshot, ...options]);
      await etcd.start();
    },
    ctl: (...args) =>
      mustRun('etcdctl', [`--endpoints=${url}`, '--dial-timeout=30s', '--command-timeout=30s', ...args]),
    signal: (signal) => child.kill(signal),
    async isLeader() {
      const { header, leader } = await etcd.ask((client) => client.maintenance.status());
      return header.member_id === leader;
    },
    /** Lends a client of the test's own. */
    async ask(action) {
      const grpcOptions = { 'grpc.use_local_subchannel_pool': 1, 'grpc.enable_http_proxy': 0 };
      const client = new Etcd3({ hosts: url, credentials, grpcOptions });
      try {
        return await action(client);
      } finally {
        client.close();
      }
    },
    keys: (prefix) => etcd.ask((client) => client.getAll().prefix(prefix).keys()),
  };
  cleanup(() => etcd.kill());
  await etcd.start();
  return etcd;
}

async function mustRun(program, args) {
  const { status, stdout, stderr } = await run(program, args);
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** Passes bytes to a loopback port. While it is cut it swallows them and closes nothing, as a dead link does. */
export async function startRelay(cleanup, target) {
  const callers = new Set();
  let isCut = false;
  let accepted = 0;
  const server = createServer((caller) => {
    const onward = connect(target, '127.0.0.1');
    callers.add(caller);
    accepted++;
    for (const [from, to] of [
      [caller, onward],
      [onward, caller],
    ]) {
      from.setNoDelay(true).on('data', (bytes) => isCut || to.write(bytes));
      from
        .on('error', () => {})
        .on('close', () => {
          callers.delete(from);
          to.destroy();
        });
    }
  });
  const dropAll = () => {
    for (const caller of callers) caller.destroy();
  };
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  cleanup(() => {
    server.close();
    dropAll();
  });
  return {
    port,
    connections: () => callers.size,
    accepted: () => accepted,
    cut() {
      isCut = true;
    },
    mend() {
      isCut = false;
      dropAll();
    },
  };
}

/** A container with the cluster feature, that reaches etcd through a `relay` of its own. */
export async function startNode(cleanup, etcd, name, { settings = {}, files = {}, ...options } = {}) {
  const relay = await startRelay(cleanup, etcd.port);
  const all = {
    endpoints: etcd.url.replace(/\d+$/, relay.port),
    node: name,
    ...{ leaseTime: 9000, waitTimeout: 30_000, repairInterval: 0, settleTime: 300, ...settings },
  };
  const lines = Object.entries(all).map(([key, value]) => `${key} = ${value}\n`);
  const node = await startContainer({
    cleanup,
    ...options,
    files: { 'etc/cruet.cluster.cfg': lines.join(''), ...files },
  });
  await node.exec('feature:install cluster');
  return Object.assign(node, {
    name,
    relay,
    /** The text of a PID's file, if there is one. */
    config: (pid) => (existsSync(node.path(`etc/${pid}.cfg`)) ? node.read(`etc/${pid}.cfg`) : undefined),
  });
}

/** One etcd and its nodes, joined. `events` are the lines that bundles made by `reporter` have written. */
export async function startCluster(cleanup, options = {}) {
  const { settings = {}, files = {}, names = ['a', 'b', 'c'] } = options;
  const etcd = options.etcd ?? (await startEtcd(cleanup));
  const file = join(temporaryFolder(cleanup), 'events');
  const start = async (name, more = {}) => {
    const env = { NODE_NAME: name, EVENTS: file };
    const node = await startNode(cleanup, etcd, name, { settings: { ...settings, ...more }, files, env });
    await untilLogged(node, 'Joined the group');
    return node;
  };
  const nodes = await Promise.all(names.map((name) => start(name)));
  beforeEach(({ onTestFailed }) =>
    onTestFailed(() => {
      for (const node of nodes) console.error(`The log of ${node.name} ends:\n${node.log().slice(-3000)}`);
    }),
  );
  afterEach(() => {
    for (const node of nodes)
      expect(node.log()).not.toMatch(/cluster \(\d+\) crashed|stopped run of cluster|\d - cluster - .*left open/);
  });
  const events = (prefix) =>
    (existsSync(file) ? readFileSync(file, 'utf8').split('\n') : []).filter((line) => line.startsWith(prefix));
  return { etcd, nodes, start, events };
}

/** For use outside a test, where `expect.poll` cannot be. */
function untilLogged(node, text) {
  return vi.waitUntil(() => node.log().includes(text), { timeout: 50_000 });
}

/** The source of a bundle that notes `<label> start <node>` and `<label> stop <node>`. `body` runs in `start`. */
export function reporter(label, body = '') {
  return `import { appendFileSync } from 'node:fs';
import { leaseOf } from 'cruet/cluster';
import { HealthCheck } from 'cruet/management';
const node = process.env.NODE_NAME;
const note = (what) => appendFileSync(process.env.EVENTS, '${label} ' + what + ' ' + node + '\\n');
export function start(context) { ${body}; note('start'); }
export function stop() { note('stop'); }
`;
}

/** Waits until `cluster:status` shows just these lines, each `<node> <status>` and any item. */
export function waitForStatus(node, lines = ['a In sync', 'b In sync', 'c In sync']) {
  const shown = async () =>
    (await node.json('cluster:status default')).map((row) => `${row.node} ${row.status} ${row.item}`.trim());
  return expect.poll(shown, { interval: 250, timeout: 50_000 }).toEqual(lines);
}

/** The node's health check `cluster`, as `<status>: <message>`. */
export async function healthOf(node) {
  const { stdout } = await node.ssh('health:check --json');
  const { status, message } = JSON.parse(stdout).find(({ name }) => name === 'cluster');
  return `${status}: ${message}`;
}
