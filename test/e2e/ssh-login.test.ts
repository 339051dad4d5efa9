import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import ssh2 from 'ssh2';
import { describe, expect, test } from 'vitest';
import { lacks, lacksParamiko, needs, PYTHON, run, temporaryFolder } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { connectWithLibrary, converse, makeKey, openConsole, startAgent } from '../support/ssh.ts';

const container = await sharedContainer();
const port = String(container.port);
const ORIGINAL_KEYS = container.read('etc/keys.properties');

function authorize(user, key, roles = 'viewer') {
  container.write({ 'etc/keys.properties': `${ORIGINAL_KEYS}${user} = ${key.line},${roles}\n` });
}

const newKey = (...how) => makeKey(join(temporaryFolder(), 'key'), ...how);

function withPassword(password, method, command = ['echo in']) {
  const flags = ['-o', `PreferredAuthentications=${method}`, '-o', 'NumberOfPasswordPrompts=1', '-p', port];
  return ['-p', password, 'ssh', ...container.sshOptions, ...flags, 'karaf@127.0.0.1', ...command];
}

test('the host keys are there in the first instant, for the owner only', () => {
  for (const name of ['host.key', 'host.key.pub', 'host.key.ed25519']) {
    expect(statSync(container.path(`etc/${name}`)).mode & 0o777).toBe(0o600);
  }
  needs('ssh-keyscan');
  const offered = execFileSync('ssh-keyscan', ['-p', port, '127.0.0.1'], { encoding: 'utf8', stdio: 'pipe' });
  expect(offered.match(/ssh-\w+/g).sort()).toEqual(['ssh-ed25519', 'ssh-rsa']);
});

describe.skipIf(lacks('sshpass'))('passwords', () => {
  test.each(['password', 'keyboard-interactive'])('%s takes the right one only', async (method) => {
    expect(await run('sshpass', withPassword('karaf-secret', method))).toMatchObject({ status: 0, stdout: 'in\n' });
    expect(await run('sshpass', withPassword('karaf', method))).toMatchObject({ status: 255, stdout: '' });
    expect(container.log()).not.toContain('karaf-secret');
  });

  test('ssh -p PORT karaf@localhost shows the banner and the prompt', async () => {
    const args = withPassword('karaf-secret', 'keyboard-interactive', []).toSpliced(3, 0, '-tt');
    const session = converse('sshpass', args);
    await session.says('Cruet');
    await session.says('karaf@root()> ');
    session.type('logout\r');
    expect(await session.exited).toBe(0);
  });
});

test.each([['\x04'], ['logout\r'], ['shell:logout\r']])('%j logs out, and the container runs on', async (keys) => {
  const session = await openConsole(container);
  session.type(keys);
  expect(await session.exited).toBe(0);
  expect(await container.exec('echo up')).toBe('up\n');
});

describe('keys', () => {
  test.each([
    ['rsa', 2048],
    ['ecdsa', 256],
    ['ecdsa', 521],
    ['ed25519', 256],
  ])('%s, %d bits', async (type, bits) => {
    const key = newKey(type, '-b', String(bits));
    const attempt = () => container.ssh('echo in', { user: 'kim', flags: ['-i', key.path] });
    container.write({ 'etc/keys.properties': ORIGINAL_KEYS });
    expect((await attempt()).stderr).toContain('Permission denied');
    authorize('kim', key);
    expect(await attempt()).toMatchObject({ status: 0, stdout: 'in\n' });
  });

  test('an agent logs in, though its other keys outnumber the attempts allowed', async () => {
    const keys = Array.from({ length: 9 }, () => newKey());
    authorize('kim', keys.at(-1));
    const how = { user: 'kim', flags: ['-o', 'IdentitiesOnly=no'], env: await startAgent(...keys) };
    expect(await container.exec('echo in', how)).toBe('in\n');
  });

  test('knowing the public key is not enough', async () => {
    const known = ssh2.utils.parseKey(readFileSync(`${container.keyFile}.pub`));
    const other = ssh2.utils.parseKey(readFileSync(newKey().path));
    const agent = Object.assign(new ssh2.BaseAgent(), {
      getIdentities: (done) => done(null, [known]),
      sign: (_key, data, _options, done) => done(null, other.sign(data)),
    });
    await expect(connectWithLibrary(container, { privateKey: undefined, agent })).rejects.toThrow(/methods failed/);
  });
});

describe('other clients log in and get the status', () => {
  const fingerprint = () => /ssh-ed25519 (SHA256:[\w+/]+)/.exec(container.log())[1];
  const outcomes = async (client) => [await client('echo in'), (await client('no-such-command')).status];
  const expected = [{ status: 0, stdout: 'in\n' }, 1];

  test.skipIf(lacks('plink'))('plink', async () => {
    const args = ['-batch', '-P', port, '-hostkey', fingerprint(), '-pw', 'karaf-secret', 'karaf@127.0.0.1'];
    const env = { HOME: temporaryFolder() };
    expect(await outcomes((command) => run('plink', [...args, command], { env }))).toMatchObject(expected);
  });

  test.skipIf(lacks('dbclient'))('dbclient', async () => {
    const env = { HOME: temporaryFolder(), DROPBEAR_PASSWORD: 'karaf-secret' };
    const client = (command) => run('dbclient', ['-y', '-y', '-p', port, 'karaf@127.0.0.1', command], { env });
    expect(await outcomes(client)).toMatchObject(expected);
  });

  test.skipIf(lacksParamiko()).each(['key', 'password after an unknown key'])('paramiko, by %s', async (by) => {
    const script = `
import paramiko, sys
client = paramiko.SSHClient()
client.set_missing_host_key_policy(paramiko.AutoAddPolicy())
client.connect('127.0.0.1', ${port}, 'karaf', sys.argv[2] or None, key_filename=sys.argv[1], look_for_keys=False)
_, output, _ = client.exec_command(sys.argv[3])
sys.stdout.buffer.write(output.read())
sys.exit(output.channel.recv_exit_status())`;
    const login = by === 'key' ? [container.keyFile, ''] : [newKey().path, 'karaf-secret'];
    expect(await outcomes((command) => run(PYTHON, ['-c', script, ...login, command]))).toMatchObject(expected);
  });
});

test('port forwarding is refused, both ways', async () => {
  const client = await connectWithLibrary(container);
  const call = (name, ...args) => promisify(client[name].bind(client))(...args);
  await expect(call('forwardOut', '127.0.0.1', 1, '127.0.0.1', container.port)).rejects.toMatchObject({ reason: 1 });
  await expect(call('forwardIn', '127.0.0.1', 0)).rejects.toThrow('Unable to bind');
  await expect(call('openssh_forwardOutStreamLocal', container.path('socket'))).rejects.toThrow();
});

test('a client with no cipher in common, or no SSH at all, harms nothing', async () => {
  const { stderr } = await container.ssh('echo', { flags: ['-c', 'aes128-cbc', '-o', 'LogLevel=INFO'] });
  expect(stderr).toContain('no matching cipher');
  const client = await connectWithLibrary(container);
  client._sock.write(Buffer.alloc(4096, 7));
  await new Promise((resolve) => client.on('close', resolve));
  expect(await container.bundle('ssh-server')).toMatchObject({ state: 'Active' });
  expect(container.log()).not.toMatch(/ERROR/);
});

test.each([
  ['is removed', ''],
  ['loses every role', 'kim = KEY\n'],
])('a user who %s loses an idle console and a running command', async (_, line) => {
  const key = newKey();
  authorize('kim', key);
  const as = { user: 'kim', flags: ['-i', key.path] };
  const [session, bystander] = [await openConsole(container, as), await openConsole(container)];
  const tail = converse('ssh', [...container.sshArgs(as), 'echo begun; log:tail']);
  await tail.says('begun');
  container.write({ 'etc/keys.properties': ORIGINAL_KEYS + line.replace('KEY', key.line) });
  await session.says('no longer has access');
  expect(await session.exited).toBe(255);
  expect(await tail.exited).not.toBe(0);
  await bystander.answers();
});

test('a client that talks on without logging in is dropped', async () => {
  const client = new ssh2.Client().on('error', () => {});
  const flood = () => {
    for (let count = 0; count < 20_000; count++) client._protocol.ping();
  };
  client.connect({ host: '127.0.0.1', port: container.port, username: 'karaf', authHandler: flood, readyTimeout: 0 });
  await expect.poll(() => client._sock.destroyed).toBe(true);
});

test('a connection holds at most 32 sessions', async () => {
  const client = await connectWithLibrary(container);
  const open = () => promisify(client.exec.bind(client))('cat');
  const channels = await Promise.all(Array.from({ length: 32 }, open));
  await expect(open()).rejects.toThrow('Channel open failure');
  await once(channels[0].resume().end(), 'close');
  await expect(open()).resolves.toBeDefined();
});
