// File transfer beside OpenSSH's sshd, with the same client and cipher, and the container's memory meanwhile.
// Arguments choose among: throughput, smallFiles, memory. It reads /proc, so it needs Linux.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { harness, withCleanup } from './support/harness.js';
import { alternate, median, millisecondsOf, printHeading, printRatio } from './support/measure.js';

const MIB = 2 ** 20;
const ROUNDS = 7;
/** OpenSSH's first choice, the one it falls back to, and the quickest. */
const CIPHERS = ['chacha20-poly1305@openssh.com', 'aes128-ctr', 'aes128-gcm@openssh.com'];
const STALL_MS = 5000;

/** Both servers work on the same folder, and the client's files are in `local`. */
async function setUp(cleanup) {
  const container = await harness.startContainer({ cleanup });
  const sshd = await harness.startSshd(cleanup);
  sshd.authorize({ line: readFileSync(`${container.keyFile}.pub`, 'utf8').trim() });
  const local = harness.temporaryFolder(cleanup);
  const argsFor = (user, port, flags) => [
    ...['-q', '-b', '-', '-o', 'KexAlgorithms=curve25519-sha256', ...flags, ...container.sshOptions],
    ...['-P', String(port), `${user}@127.0.0.1`],
  ];
  const client =
    (user, port, root) =>
    async (command, flags = []) => {
      const options = { input: `cd ${root}\n${command}\n`, cwd: local, timeout: 600_000 };
      const { status, stderr } = await harness.run('sftp', argsFor(user, port, flags), options);
      if (status !== 0) throw new Error(`sftp ended with ${status}: ${stderr}`);
    };
  const servers = { ours: client('karaf', container.port, '/'), theirs: client(sshd.user, sshd.port, container.base) };

  /** Times whole runs of the client, login included, and checks each copy. */
  const compare = (command, flags, [original, copy], rounds = ROUNDS) => {
    const timed = (server) => async () => {
      const time = await millisecondsOf(() => server(command, flags));
      execFileSync('diff', ['-rq', original, copy]);
      rmSync(copy, { recursive: true });
      return time;
    };
    return alternate(rounds, { ours: timed(servers.ours), theirs: timed(servers.theirs) });
  };
  return { container, local, servers, compare, ourArgs: argsFor('karaf', container.port, []) };
}

function printNote(work, ours, beside = '') {
  console.log(`| ${work} | ${ours} | ${beside} | | | |`);
}

function printTimes(work, { ours, theirs }) {
  printNote(work, `${median(ours).toFixed(0)} ms`, `sshd ${median(theirs).toFixed(0)} ms`);
}

async function throughput(cleanup) {
  const { container, local, servers, compare } = await setUp(cleanup);
  container.write({ large: randomBytes(256 * MIB) });
  const large = container.path('large');
  const login = (server) => () => millisecondsOf(() => server('pwd'));
  printTimes(
    'Login and exit, part of each run',
    await alternate(ROUNDS, { ours: login(servers.ours), theirs: login(servers.theirs) }),
  );
  // The first transfers of a process run before V8 has optimised their code.
  await compare(`put ${large} copy`, [], [large, container.path('copy')], 2);
  for (const cipher of CIPHERS) {
    const flags = ['-c', cipher];
    const name = cipher.split('@')[0];
    if ((await container.ssh('echo', { flags })).status !== 0) {
      printNote(`256 MiB, ${name}`, 'not offered');
      continue;
    }
    const down = await compare('get large copy', flags, [large, join(local, 'copy')]);
    printRatio(`Download 256 MiB, ${name}`, { ...down, unit: 'ms', peer: 'sshd' });
    const up = await compare(`put ${large} copy`, flags, [large, container.path('copy')]);
    printRatio(`Upload 256 MiB, ${name}`, { ...up, unit: 'ms', peer: 'sshd' });
  }
}

async function smallFiles(cleanup) {
  const { container, local, compare } = await setUp(cleanup);
  const files = Array.from({ length: 2000 }, (_, index) => [`small/${index % 20}/${index}`, randomBytes(1024)]);
  container.write(Object.fromEntries(files));
  const small = container.path('small');
  printTimes('Download 2,000 files of 1 KiB', await compare('get -r small copy', [], [small, join(local, 'copy')]));
  printTimes('Upload them', await compare(`put -r ${small} copy`, [], [small, container.path('copy')]));
  const synced = await compare(`put -rf ${small} system/copy`, [], [small, container.path('system/copy')], 3);
  printTimes('Upload them to system/, both servers syncing each', synced);
}

async function memory(cleanup) {
  const { container, servers, ourArgs } = await setUp(cleanup);
  const resident = () =>
    Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${container.process.pid}/status`, 'utf8'))[1]) / 1024;
  const command = () => millisecondsOf(() => container.exec('echo'));
  const idle = median((await alternate(ROUNDS, { command })).command);

  /** The peak in each quarter of the time shows whether memory climbs. */
  const watch = async (work, action) => {
    const [samples, commands] = [[resident()], []];
    const timer = setInterval(() => samples.push(resident()), 20);
    let running = true;
    const done = action().finally(() => {
      running = false;
      clearInterval(timer);
    });
    const probe = async () => {
      for (; running; await sleep(300)) commands.push(await command());
    };
    await Promise.all([done, probe()]);
    const quarter = Math.ceil(samples.length / 4);
    const peaks = [0, 1, 2, 3].map((index) => Math.max(...samples.slice(index * quarter, (index + 1) * quarter)));
    printNote(
      `${work}: resident peak of each quarter`,
      `${peaks.map(Math.round).join(', ')} MiB`,
      `before ${samples[0].toFixed(0)} MiB`,
    );
    printNote(
      `${work}: a remote command, median and worst`,
      `${median(commands).toFixed(0)}, ${Math.max(...commands).toFixed(0)} ms`,
      `idle ${idle.toFixed(0)} ms`,
    );
  };

  container.write({ huge: '' });
  truncateSync(container.path('huge'), 2048 * MIB + 1);
  await watch('Upload 2 GiB to system/', () => servers.ours(`put ${container.path('huge')} system/huge`));
  if (statSync(container.path('system/huge')).size !== 2048 * MIB + 1) throw new Error('The upload is not whole');
  await watch('Download 2 GiB', () => servers.ours('get system/huge /dev/null'));
  await watch('Client frozen with 2,048 reads asked for', async () => {
    const client = spawn('sftp', ['-R', '2048', ...ourArgs], { stdio: ['pipe', 'ignore', 'ignore'] });
    client.stdin.end('get system/huge /dev/null\n');
    await sleep(2000);
    client.kill('SIGSTOP');
    await sleep(STALL_MS);
    client.kill('SIGKILL');
    await once(client, 'close');
  });
}

const measurements = { throughput, smallFiles, memory };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(measurements);
if (!chosen.every((name) => Object.hasOwn(measurements, name))) {
  console.error(`Choose from: ${Object.keys(measurements).join(', ')}`);
  process.exit(1);
}
printHeading();
for (const name of chosen) await withCleanup(measurements[name]);
