import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import ssh2 from 'ssh2';
import { expect, onTestFinished } from 'vitest';
import { temporaryFolder } from '../../support/programs.ts';
import { configure, connectWithLibrary, greetingAt, RESTART } from '../../support/ssh.ts';
import { expectDefault, expectToLast, long, ownTrial, times } from './trial.ts';

const PID = 'org.apache.karaf.shell';

/** For the rest of the test. */
async function set({ container, exec }, settings) {
  configure(container, settings);
  await exec(RESTART);
  onTestFinished(async () => {
    configure(container);
    await exec(RESTART);
  });
}

/** A socket that the server has greeted, and that never logs in. */
async function loiter({ port }) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'data');
  return socket;
}

async function expectTurnedAwayAfter(container, count, message) {
  const sockets = [];
  while (sockets.length < count) sockets.push(await loiter(container));
  expect(await greetingAt(container.port)).toContain(message);
  for (const socket of sockets) socket.destroy();
  await expect.poll(() => greetingAt(container.port)).toMatch(/^SSH-/);
}

/** Makes the same attempt until the server ends the connection. Gives their number and the reason. */
function persist({ port }, attempt) {
  let count = 0;
  const authHandler = () => ({ username: 'karaf', ...attempt(count++) });
  const client = new ssh2.Client().connect({
    host: '127.0.0.1',
    port,
    username: 'karaf',
    readyTimeout: 0,
    authHandler,
  });
  let reason = '';
  client.on('error', (error) => (reason ||= error.message));
  return new Promise((resolve) => client.on('close', () => resolve({ count, reason })));
}

async function clientFails(container, args, message, env = {}) {
  const { status, stdout, stderr } = await container.cruet(['client', ...args], { env, timeout: 150_000 });
  expect(stdout + stderr).toMatch(message);
  expect(status).toBeGreaterThan(0);
}

/** A server on loopback. Gives the words that make the client log in there. */
async function listen(onSocket) {
  const server = createServer((socket) => onSocket(socket.on('error', () => {}))).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return ['-h', '127.0.0.1', '-a', String(server.address().port), '-u', 'karaf', '-p', 'karaf-secret'];
}

export const SSH = {
  async 'Time to log in'(limit, trial) {
    await expectDefault(trial, PID, 'loginTimeout', limit);
    await set(trial, { loginTimeout: 1000 });
    await expectToLast(1000, async () => once(await loiter(trial.container), 'close'));
  },
  async 'Failed logins on a connection'(limit, { container }) {
    const outcome = await persist(container, () => ({ type: 'password', password: 'wrong' }));
    expect(outcome).toEqual({ count: limit, reason: 'Too many failed logins' });
  },
  async 'Keys offered, beside those attempts'(limit, { container }) {
    const key = ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256 }).private;
    const outcome = await persist(container, () => ({ type: 'publickey', key }));
    expect(outcome).toEqual({ count: limit + 6 + 1, reason: 'Too many login requests' });
  },
  async 'Data sent before the login'(limit, { container }) {
    const { count } = await persist(container, () => ({ type: 'none', username: 'a'.repeat(limit / 32) }));
    // The request that passes the limit may still be answered.
    expect([32, 33]).toContain(count);
  },
  'SSH connections': long(async (limit, trial) => {
    await expectDefault(trial, PID, 'maxConnections', limit);
    await set(trial, { maxUnauthenticatedConnections: 2 * limit });
    // The trial's own connection is one.
    await expectTurnedAwayAfter(trial.container, limit - 1, `maxConnections = ${limit}`);
  }),
  'Connections not yet logged in': (limit, { container }) =>
    expectTurnedAwayAfter(container, limit, `maxUnauthenticatedConnections = ${limit}`),
  async 'Connections of one user'(_, trial) {
    await set(trial, { 'max-concurrent-sessions': 1 });
    await expect(connectWithLibrary(trial.container)).rejects.toThrow('max-concurrent-sessions = 1');
  },
  async 'Time without traffic'(limit) {
    const trial = await ownTrial();
    await expectDefault(trial, PID, 'sshIdleTimeout', limit);
    configure(trial.container, { sshIdleTimeout: 2000 });
    const ended = once(trial.client, 'close');
    await trial.container.ssh(RESTART);
    await ended;
    expect(trial.container.log()).toContain('Idle for longer than sshIdleTimeout');
  },
  async 'Sessions on a connection'(limit, { container }) {
    const client = await connectWithLibrary(container);
    const open = () => promisify(client.exec.bind(client))('sleep 100');
    await Promise.all(times(limit, open));
    await expect(open()).rejects.toThrow('Channel open failure');
  },
  async 'Unread input of a session'(limit, { client, exec }) {
    const channel = await promisify(client.exec.bind(client))('sleep 100');
    let taken = 0;
    const send = () => channel.write(Buffer.alloc(16_384), (error) => error || taken++ > limit / 16_384 || send());
    send();
    for (let before = -1; before < taken; await sleep(200)) {
      before = taken;
      await exec('echo round trip');
    }
    expect(taken * 16_384).toBeLessThanOrEqual(limit);
  },
  "A session's wait for the end of the boot, or for an absent bundle": long(async (limit) => {
    const { container, inside, refuses } = await ownTrial();
    await inside(({ context }) => {
      const shell = context.framework.bundles().find(({ name }) => name === 'shell');
      setTimeout(() => shell.stop(), 500);
    });
    await expect.poll(() => container.log()).toContain('Stopped shell (');
    await expectToLast(limit, () => refuses('echo', 'The shell bundle is not running'));
  }),
  "An exec handler's time to claim a line": long(async (limit) => {
    const { container, exec, inside } = await ownTrial();
    await inside(({ context }) => {
      context.provide({ id: 'cruet.ssh.ExecHandler' }, { claims: () => new Promise(() => {}), serve() {} });
    });
    await expectToLast(limit, () => exec('echo first'));
    await exec('echo second');
    await expect.poll(() => container.log().match(/whose claims did not answer/g)).toHaveLength(1);
  }),
  async 'A remote command line'(limit, { container }) {
    const line = (length) => 'echo '.padEnd(length, 'a');
    expect(await container.ssh(line(limit))).toMatchObject({ status: 0 });
    // The second is more than one packet may hold.
    for (const length of [limit + 1, 2 * limit]) {
      expect((await container.ssh(line(length))).stderr).toContain(`longer than ${limit} bytes`);
    }
    await clientFails(container, [line(limit + 1)], `longer than ${limit} bytes`);
  },
  'A batch of `bin/client`': (limit, { container, sparse }) =>
    clientFails(container, ['-f', sparse('work/batch', limit + 1)], `larger than ${limit / 1024} KiB`),
  async 'A `known_hosts` file'(limit, { container, sparse }) {
    const path = sparse('etc/known_hosts', limit + 1);
    onTestFinished(() => rmSync(path));
    const hostKeys = [ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256 }).private];
    const stranger = new ssh2.Server({ hostKeys }, (client) => client.on('error', () => {}));
    const args = await listen((socket) => stranger.injectSocket(socket));
    await clientFails(container, [...args, 'echo'], `larger than ${limit / 1024} KiB`, { HOME: temporaryFolder() });
  },
  'A key file': (limit, { container, sparse }) =>
    clientFails(container, ['-k', sparse('work/key', limit + 1), 'echo'], `larger than ${limit / 1024} KiB`),
  "A client's wait for a server's greeting": long(async (limit, { container }) => {
    const args = await listen((socket) => socket.resume());
    const env = { HOME: temporaryFolder() };
    await expectToLast(limit, () => clientFails(container, [...args, 'echo'], /answer|silent|time/i, env));
  }),
  "A client's wait for a server that has fallen silent": long(async (limit, { container }) => {
    const args = await listen((socket) => {
      const upstream = socket.pipe(connect(container.port, '127.0.0.1').on('error', () => {}));
      const loggedIn = container.read('data/security/audit.log').length;
      const isSilent = () => container.read('data/security/audit.log').slice(loggedIn).includes(' login ');
      upstream.on('data', (data) => isSilent() || socket.write(data));
    });
    const env = { HOME: temporaryFolder() };
    await expectToLast(limit, () => clientFails(container, [...args, 'echo'], /answer|silent|time/i, env));
  }),
};
