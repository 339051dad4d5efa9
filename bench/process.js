// The default container as a process: its start, its memory, a remote command, and how soon it notices a file.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { connect } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { prepareFelix } from './support/felix.js';
import { harness } from './support/harness.js';
import { alternate, counted, median, millisecondsOf, printRatio } from './support/measure.js';
import { PAUSE_MS, REPORTER, reported } from './support/reporter.js';

const KARAF_POLL_MS = 1000;
const IDLE_MS = 12_000;

/** Until the server has sent its SSH identification, not merely opened its port. */
async function sshAnswers(port) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(5)) {
    const socket = connect(port, '127.0.0.1');
    const answer = await once(socket, 'data').catch(() => undefined);
    socket.destroy();
    if (String(answer).startsWith('SSH-')) return;
  }
  throw new Error('SSH did not come up');
}

/** A container that has run before, and is stopped. */
async function warmed(cleanup, options = {}) {
  const container = await harness.startContainer({ cleanup, ...options });
  await container.exec('bundle:list');
  await container.stop();
  await container.start();
  await container.stop();
  return container;
}

async function timeStart(container, until) {
  const time = await millisecondsOf(until);
  await container.stop();
  return time;
}

function timeUntilSsh(container) {
  return timeStart(container, () => {
    container.launch();
    return sshAnswers(container.port);
  });
}

/** A container of the built checkout that CRUET_BEFORE names, if it does. */
function warmedBefore(cleanup) {
  return process.env.CRUET_BEFORE && warmed(cleanup, { cli: resolve(process.env.CRUET_BEFORE, 'bin/cruet.js') });
}

export async function start(cleanup) {
  const [felix, container, before] = [prepareFelix(cleanup), await warmed(cleanup), await warmedBefore(cleanup)];
  felix('empty');
  const times = await alternate(counted(15), {
    ours: () => timeUntilSsh(container),
    theirs: () => millisecondsOf(() => felix('empty')),
    ...(before && { before: () => timeUntilSsh(before) }),
  });
  printRatio('Warm start until SSH answers', { ...times, unit: 'ms', peer: 'Felix', atMost: 1 });
  if (before) printRatio('The same', { ...times, theirs: times.before, unit: 'ms', peer: 'Before', atMost: 1 });
}

function residentMegabytes(pid) {
  const own = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  const children = readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean),
  );
  return children.reduce((sum, child) => sum + residentMegabytes(child), own);
}

export async function memory(cleanup) {
  const [container, before] = [await warmed(cleanup), await warmedBefore(cleanup)];
  const containers = before ? [container, before] : [container];
  const sizes = { ours: [], theirs: [], before: [] };
  for (let round = 0; round < counted(3); round++) {
    const bare = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1e6)']);
    cleanup(() => bare.kill());
    for (const each of containers) {
      await each.start();
      await each.exec('bundle:list');
      await sleep(IDLE_MS);
      sizes[each === before ? 'before' : 'ours'].push(residentMegabytes(each.process.pid));
      await each.stop();
    }
    sizes.theirs.push(residentMegabytes(bare.pid));
  }
  printRatio('Idle resident memory, after a login', { ...sizes, unit: 'MB', peer: 'Node', atMost: 2 });
  if (before) printRatio('The same', { ...sizes, theirs: sizes.before, unit: 'MB', peer: 'Before', atMost: 1 });
}

export async function command(cleanup) {
  const container = await harness.startContainer({ cleanup });
  const sshd = await harness.startSshd(cleanup);
  sshd.authorize({ line: readFileSync(`${container.keyFile}.pub`, 'utf8').trim() });
  // Left to itself the client picks a slower, post-quantum key exchange with sshd, which would flatter us.
  const flags = ['-o', 'KexAlgorithms=curve25519-sha256'];
  const times = await alternate(41, {
    ours: () => millisecondsOf(() => container.exec('bundle:list', { flags })),
    theirs: () => millisecondsOf(() => container.exec('true', { flags, port: sshd.port, user: sshd.user })),
  });
  printRatio('`ssh host bundle:list`', { ...times, unit: 'ms', peer: 'sshd `true`', atMost: 0.3 });
}

export async function reaction(cleanup) {
  const container = await harness.startContainer({ cleanup, files: { 'deploy/reporter.ts': REPORTER } });
  const hello = readFileSync(`${harness.HOME}/examples/hello.ts`, 'utf8');
  const until = async (line, action) => {
    await sleep(PAUSE_MS);
    return millisecondsOf(async () => {
      action();
      await reported(container, line);
    });
  };
  let round = 0;
  const { deployed, saved } = await alternate(counted(7), {
    deployed() {
      const name = `hello${++round}`;
      container.write({ [`${name}.ts`]: hello });
      return until(`active ${name}`, () =>
        renameSync(container.path(`${name}.ts`), container.path(`deploy/${name}.ts`)),
      );
    },
    saved: () => until(`delivered ${++round}`, () => container.write({ 'etc/reporter.cfg': `round = ${round}\n` })),
  });
  const karaf = { theirs: saved.map(() => KARAF_POLL_MS), unit: 'ms', peer: "Karaf's poll", atMost: 0.2 };
  printRatio('A .ts file moved into deploy/ until Active', { ours: deployed, ...karaf });
  printRatio('A saved .cfg until delivered', { ours: saved, ...karaf });
}

/** `moreRounds` are for what 100 add, where that is no more than one start differs from the next. */
async function scale(cleanup, { kind, fileOf, rounds, moreRounds = 0 }) {
  const sides = {};
  for (const count of [0, 100, 1000]) {
    const container = await warmed(cleanup, {
      files: Object.fromEntries(Array.from({ length: count }, (_, n) => fileOf(n))),
    });
    sides[count] = () => timeStart(container, () => container.start());
  }
  const addedIn = (times, count) => times[count].map((time, round) => time - times[0][round]);
  const added = { 100: [], 1000: [] };
  for (let round = 0; round < rounds; round += 2) {
    const all = await alternate(2, sides);
    const small = await alternate((2 * moreRounds) / rounds, { 0: sides[0], 100: sides[100] });
    added[100].push(...addedIn(all, 100), ...addedIn(small, 100));
    added[1000].push(...addedIn(all, 1000));
  }
  printRatio(`Time that 1,000 ${kind} add to a warm start`, {
    ours: added[1000],
    // Within the noise of one start, so each round is set against the median.
    theirs: added[1000].map(() => median(added[100])),
    unit: 'ms',
    peer: '100 add',
    atMost: 12,
  });
}

export function bundles(cleanup) {
  const fileOf = (n) => [
    `deploy/b${n}.ts`,
    `import { serviceKey } from 'cruet'; export const start = (c) => c.provide(serviceKey('s${n}'), {});`,
  ];
  return scale(cleanup, { kind: 'bundles', fileOf, rounds: 22 });
}

export function pids(cleanup) {
  const fileOf = (n) => [`etc/acme.p${n}.cfg`, `name = p${n}\ndir = \${karaf.data}/p${n}\nport = ${n}\n`];
  return scale(cleanup, { kind: 'PIDs', fileOf, rounds: 60, moreRounds: 360 });
}
