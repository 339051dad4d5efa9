import { createHash, generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import fc from 'fast-check';
import ssh2 from 'ssh2';
import { describe, expect, onTestFinished, test } from 'vitest';
import { inputOf } from '../../../lib/ssh/channel-input.ts';
import { ChannelWriter } from '../../../lib/ssh/channel-writer.ts';
import { privateText } from '../../../lib/ssh/key-encoding.ts';
import {
  acceptKeyQuery,
  disconnect,
  mendConnection,
  mendSession,
  NO_KEEPALIVE,
  openAgentChannel,
  SERVER_ALGORITHMS,
  sendSignal,
  softwareOf,
  tapChannel,
} from '../../../lib/ssh/workarounds.ts';
import { HOME, lacks, lacksParamiko, PYTHON, run, temporaryFolder } from '../../support/programs.ts';
import { makeKey, startAgent } from '../../support/ssh.ts';

const MIB = 1024 * 1024;
const hostKeys = [privateText(generateKeyPairSync('ed25519').privateKey)];
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** A bare ssh2 server with the workarounds. `onExec` gets the channel, the session and the connection. */
async function startServer({ onExec = () => {}, onLogin = (request) => request.accept(), algorithms } = {}) {
  const served = { sockets: [], connections: [] };
  const server = new ssh2.Server({ hostKeys, algorithms, ident: 'Test', ...NO_KEEPALIVE }, (connection) => {
    served.connections.push(connection);
    mendConnection(connection);
    connection.on('error', () => {}).on('authentication', onLogin);
    connection.on('session', (accept) => {
      const session = accept();
      mendSession(connection, session);
      session.on('auth-agent', (agree) => agree?.());
      session.on('exec', (agree) => onExec(agree(), session, connection));
    });
  });
  const listener = createServer(
    { noDelay: true },
    (socket) => served.sockets.push(socket) && server.injectSocket(socket),
  );
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    listener.close();
    for (const socket of served.sockets) socket.destroy();
  });
  const { port } = listener.address();
  const options = ['StrictHostKeyChecking=no', 'UserKnownHostsFile=/dev/null', 'BatchMode=yes', 'IdentitiesOnly=yes'];
  const common = ['-F', '/dev/null', '-i', '/dev/null', ...options.flatMap((each) => ['-o', each]), '-p', `${port}`];
  return {
    ...served,
    port,
    ssh: (flags, how) => run('ssh', [...flags, ...common, 'user@127.0.0.1', 'command'], how),
    async connect() {
      const client = new ssh2.Client().on('error', () => {});
      await once(client.connect({ host: '127.0.0.1', port, username: 'user' }), 'ready');
      return Object.assign(client.setNoDelay(true), { start: () => promisify(client.exec.bind(client))('command') });
    },
  };
}

function finish(channel) {
  channel.exit(0);
  channel.end();
}

test('ssh2 is the version whose insides are known', () => {
  const json = (path) => JSON.parse(readFileSync(join(HOME, path), 'utf8'));
  expect([json('package.json').dependencies.ssh2, json('node_modules/ssh2/package.json').version]).toEqual([
    '1.17.0',
    '1.17.0',
  ]);
});

describe.skipIf(lacks('ssh', 'ssh-agent'))('with OpenSSH', () => {
  test('a client that prefers group exchange still connects', async () => {
    const server = await startServer({ onExec: finish, algorithms: SERVER_ALGORITHMS });
    const kex = 'KexAlgorithms=diffie-hellman-group-exchange-sha256,curve25519-sha256';
    expect((await server.ssh(['-o', kex])).status).toBe(0);
  });

  test.each(['rsa-sha2-256', 'rsa-sha2-512'])('%s is announced, and echoed in the answer to a query', async (name) => {
    const answered = [];
    const onLogin = (request) => {
      if (request.method !== 'publickey') return request.reject(['publickey']);
      if (request.signature) return request.accept();
      const protocol = request._protocol;
      const answer = protocol.authPKOK.bind(protocol);
      protocol.authPKOK = (algorithm, key) => answered.push(algorithm) && answer(algorithm, key);
      acceptKeyQuery(request);
    };
    const server = await startServer({ onExec: finish, onLogin });
    const key = makeKey(join(temporaryFolder(), 'key'), 'rsa', '-b', '2048');
    const { status, stderr } = await server.ssh(['-v', '-i', key.path, '-o', `PubkeyAcceptedAlgorithms=${name}`]);
    expect(stderr).toContain('ecdsa-sha2-nistp521,rsa-sha2-512');
    expect([status, answered]).toEqual([0, [name]]);
  });

  test.each([[[]], [['-C']]])('the reason for a disconnection is shown (%j)', async (flags) => {
    const server = await startServer({ onExec: (_channel, _session, connection) => disconnect(connection, 'Bedtime') });
    expect((await server.ssh(flags)).stderr).toMatch(/Received disconnect.*Bedtime/);
  });

  test('a forwarded agent can be reached', async () => {
    const key = makeKey(join(temporaryFolder(), 'key'));
    const onExec = async (channel, _session, connection) => {
      const agent = new ssh2.AgentProtocol(true);
      const forwarded = await openAgentChannel(connection);
      agent.pipe(forwarded).pipe(agent);
      agent.getIdentities((_, [first]) => {
        // An orderly end: at a disconnect, OpenSSH drops the output that it has yet to print.
        forwarded.close();
        channel.write(first.getPublicSSH().toString('base64'), () => finish(channel));
      });
    };
    const { stdout } = await (await startServer({ onExec })).ssh(['-A'], { env: await startAgent(key) });
    expect(stdout).toBe(key.line.split(' ')[1]);
  });

  test('both streams arrive whole past the window, through key exchanges', async () => {
    const onExec = async (channel) => {
      const writer = new ChannelWriter(channel);
      for (const toStderr of [false, true, false, true])
        await writer.write((toStderr ? 'e' : 'o').repeat(3 * MIB), toStderr);
      finish(channel);
    };
    const { status, stdout, stderr } = await (await startServer({ onExec })).ssh(['-q', '-o', 'RekeyLimit=1M']);
    expect([status, digest(stdout), digest(stderr)]).toEqual([0, ...['o', 'e'].map((c) => digest(c.repeat(6 * MIB)))]);
  });
});

test('any mix of writes keeps its order, and a buffer may be reused once its write resolves', async () => {
  let writes = [];
  const onExec = async (channel) => {
    const writer = new ChannelWriter(channel);
    for (const { bytes, toStderr, awaited } of writes) {
      const scratch = Buffer.from(bytes);
      const written = writer.write(scratch, toStderr).then(() => scratch.fill(0));
      if (awaited) await written;
    }
    await writer.flush();
    finish(channel);
  };
  const client = await (await startServer({ onExec })).connect();
  const size = fc.oneof(fc.nat(100), fc.nat(40_000), fc.nat(900_000));
  const plan = fc.array(fc.record({ size, toStderr: fc.boolean(), awaited: fc.boolean() }), {
    maxLength: 30,
    size: 'max',
  });
  const property = fc.asyncProperty(plan, async (steps) => {
    writes = steps.map((step) => ({ ...step, bytes: randomBytes(step.size) }));
    const channel = await client.start();
    const received = await Promise.all([buffer(channel), buffer(channel.stderr)]);
    const sent = (toStderr) =>
      Buffer.concat(writes.filter((each) => each.toStderr === toStderr).map(({ bytes }) => bytes));
    expect(received.map(digest)).toEqual([sent(false), sent(true)].map(digest));
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test('a stalled socket holds the writer back, however large the window', async () => {
  const started = [];
  const server = await startServer({ onExec: (channel) => started.push(channel) });
  const client = await server.connect();
  await client.start();
  client._sock.pause();
  started[0].outgoing.window = 2 ** 31;
  const writer = new ChannelWriter(started[0]);
  const written = writer.write(Buffer.alloc(128 * MIB));
  await expect.poll(() => server.sockets[0].writableLength).toBeGreaterThan(0);
  expect(server.sockets[0].writableLength).toBeLessThan(MIB);
  writer.close();
  await written;
});

test('a large write fills the window, and goes on when the peer makes room', async () => {
  const started = [];
  const client = await (await startServer({ onExec: (channel) => started.push(channel) })).connect();
  const channel = await client.start();
  client._sock.cork();
  const { outgoing } = started[0];
  const sent = randomBytes(8 * MIB);
  const written = new ChannelWriter(started[0]).write(sent).then(() => finish(started[0]));
  await expect.poll(() => outgoing.window).toBe(0);
  client._sock.uncork();
  expect(digest(await buffer(channel))).toBe(digest(sent));
  await written;
});

test('input that is not read holds the client back, and a loop that is left can be resumed', async () => {
  const started = [];
  const client = await (await startServer({ onExec: (channel) => started.push(channel) })).connect();
  const sent = randomBytes(16 * MIB);
  const channel = (await client.start()).end(sent);
  await expect.poll(() => channel.outgoing.window + Number(started[0].readableLength < 2 * MIB)).toBe(0);
  expect(started[0].readableLength).toBeLessThanOrEqual(4 * MIB);
  const input = inputOf(started[0], new AbortController().signal);
  const parts = [];
  for await (const part of input) if (parts.push(part)) break;
  expect(digest(Buffer.concat([...parts, await buffer(input)]))).toBe(digest(sent));
});

test('a tapped channel holds the client back too, and gives all of its input before its end', async () => {
  const started = [];
  const onExec = (channel) => started.push(channel, inputOf(channel, new AbortController().signal, tapChannel));
  const client = await (await startServer({ onExec })).connect();
  const sent = randomBytes(16 * MIB);
  const channel = (await client.start()).end(sent);
  const [served, input] = started;
  await expect.poll(() => served.incoming.window + channel.outgoing.window).toBe(0);
  expect(channel._chunk.length).toBeGreaterThanOrEqual(12 * MIB);
  expect(digest(await buffer(input))).toBe(digest(sent));
});

test('a client that ignores its window is dropped', async () => {
  const client = await (await startServer()).connect();
  const channel = await client.start();
  channel.outgoing.window = 2 ** 31;
  const closed = new Promise((resolve) => client.on('close', () => resolve('closed')));
  channel.write(Buffer.alloc(8 * MIB));
  expect(await closed).toBe('closed');
});

test('a packet size of 0 does not hang the writer', async () => {
  const client = await (
    await startServer({ onExec: (channel) => channel.write('whole', () => finish(channel)) })
  ).connect();
  const open = client._protocol.session.bind(client._protocol);
  client._protocol.session = (id, window) => open(id, window, 0);
  expect(String(await buffer(await client.start()))).toBe('whole');
});

test('a signal after the end of input arrives', async () => {
  const onExec = (channel, session) => session.on('signal', (_accept, _reject, { name }) => channel.end(name));
  const channel = await (await (await startServer({ onExec })).connect()).start();
  channel.eof();
  sendSignal(channel, 'INT');
  expect(String(await buffer(channel))).toBe('INT');
});

test('a request on a running channel gets an answer', async () => {
  const channel = await (await (await startServer()).connect()).start();
  const answer = new Promise((resolve) => channel._callbacks.push(resolve));
  channel._client._protocol.env(channel.outgoing.id, 'NAME', 'value', true);
  expect(await answer).toBe(true);
});

test('a session that ran nothing is closed on both sides', async () => {
  const server = await startServer();
  const client = await server.connect();
  const [error] = await new Promise((resolve) => client.shell((...result) => resolve(result)));
  expect(error.message).toMatch(/Unable to request a pseudo-terminal/);
  await expect.poll(() => [client._chanMgr._count, server.connections[0]._chanMgr._count]).toEqual([0, 0]);
});

test("the client knows the server's name", async () => {
  expect(softwareOf(await (await startServer()).connect())).toBe('Test');
});

test.skipIf(lacks('dbclient')).each([
  ['right', ['curve25519-sha256']],
  ['wrong', ['ecdh-sha2-nistp256', 'curve25519-sha256']],
])('Dropbear connects when its guess is %s', async (_, kex) => {
  const { port } = await startServer({ onExec: finish, algorithms: { kex } });
  const how = { env: { HOME: temporaryFolder() }, timeout: 10_000 };
  expect((await run('dbclient', ['-y', '-y', '-p', String(port), 'user@127.0.0.1', 'command'], how)).status).toBe(0);
});

test.skipIf(lacksParamiko())('paramiko may try a second password', async () => {
  const onLogin = (request) => (request.password === 'right' ? request.accept() : request.reject(['password']));
  const { port } = await startServer({ onLogin });
  const script = `
import contextlib, paramiko
transport = paramiko.Transport(('127.0.0.1', ${port}))
transport.start_client()
with contextlib.suppress(paramiko.AuthenticationException): transport.auth_password('user', 'wrong')
transport.auth_password('user', 'right')
print(transport.is_authenticated())`;
  expect((await run(PYTHON, ['-c', script])).stdout).toBe('True\n');
});
