// The transport, logins and channels. Each case runs on the container and on OpenSSH's server, which is the authority.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import ssh2 from 'ssh2';
import { describe, expect, onTestFinished, test } from 'vitest';
import { send } from '../../lib/ssh/ssh2-insides.ts';
import { strings } from '../../lib/ssh/wire.ts';
import { OPENSSH } from '../support/openssh.ts';
import { lacks, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { rclone, SUCCESS, scp } from '../support/sftp.ts';
import { afterFile, sharedContainer } from '../support/shared-container.ts';
import { configure, connectWithLibrary, converse, makeKey, RESTART, SSHD, sshdBeside } from '../support/ssh.ts';

const MESSAGE = { ignore: 2, loginRequest: 50, unassigned: 150 };
const cleanup = afterFile();
const container = Object.assign(await sharedContainer(), { user: 'karaf' });
const rsaHostKey = lacks(SSHD) ? undefined : makeKey(join(temporaryFolder(cleanup), 'rsa'), 'rsa', '-b', '2048');
const sshd = rsaHostKey && (await sshdBeside(container, cleanup, [`HostKey ${rsaHostKey.path}`, 'RekeyLimit 256K']));
const SERVERS = [['the container', container], ...(sshd ? [['sshd', sshd]] : [])];
const TEXT = `${randomBytes(1_500_000).toString('base64')}\n`;

async function restartWith(settings) {
  configure(container, { rekeyBytes: 256 * 1024, ...settings });
  await container.exec(RESTART);
}
await restartWith({});

async function withSettings(settings) {
  await restartWith(settings);
  onTestFinished(() => restartWith({}));
}

function ssh(server, flags, command, { program = 'ssh', ...how } = {}) {
  const login = [...server.sshOptions, '-o', 'BatchMode=yes', '-p', String(server.port), `${server.user}@127.0.0.1`];
  return run(program, [...flags, ...login, command], how);
}

const connect = (server, options = {}) => connectWithLibrary(server, { username: server.user, ...options });

/** Runs a command on a session, after `early` has had its turn between the opening and the request. */
function execAfter(client, early, command) {
  const protocol = client._protocol;
  const exec = protocol.exec.bind(protocol);
  protocol.exec = (id, ...rest) => {
    early(protocol, id);
    exec(id, ...rest);
  };
  return promisify(client.exec.bind(client))(command);
}

describe.each(SERVERS)('%s', (_, server) => {
  describe.each(OPENSSH)('with $version', ({ program }) => {
    test.each([[[]], [['-C']]])('starts key exchanges by itself, and loses nothing in them (%j)', async (flags) => {
      const how = { input: TEXT, program: program('ssh') };
      const { status, stdout, stderr } = await ssh(server, ['-v', ...flags], 'cat', how);
      expect([status, stdout === TEXT]).toEqual([0, true]);
      expect(stderr.match(/SSH2_MSG_NEWKEYS received/g).length).toBeGreaterThan(1);
    });

    test('signs with an RSA host key by SHA-2, and not by SHA-1', async () => {
      const tryOnly = (name) =>
        ssh(server, ['-v', '-o', `HostKeyAlgorithms=${name}`], 'echo', { program: program('ssh') });
      expect(await tryOnly('rsa-sha2-256')).toMatchObject({ status: 0 });
      expect(await tryOnly('ssh-rsa')).toMatchObject({
        status: 255,
        stderr: expect.stringContaining('no matching host key type'),
      });
    });
  });

  test.skipIf(lacks('/usr/bin/python3')).each(['none', 'zlib@openssh.com'])(
    'lets asyncssh exchange keys again, with the compression %s',
    async (compression) => {
      const script = `
import asyncio, asyncssh
async def main():
    async with asyncssh.connect('127.0.0.1', ${server.port}, username='${server.user}', client_keys=['${server.keyFile}'],
            known_hosts=None, config=None, agent_path=None, rekey_bytes=10000, compression_algs=['${compression}']) as connection:
        for turn in range(3): print(len((await connection.run('cat', input='${TEXT.slice(0, 30_000)}\\n')).stdout))
asyncio.run(main())`;
      const result = await run('/usr/bin/python3', ['-W', 'ignore', '-c', script]);
      expect(result).toMatchObject({ ...SUCCESS, stdout: '30001\n'.repeat(3) });
    },
  );

  test('still hangs up at IGNORE in the first strict key exchange', async () => {
    const client = new ssh2.Client().on('error', () => {});
    onTestFinished(() => void client.destroy());
    const outcome = new Promise((resolve) =>
      client.on('handshake', () => resolve('agreed')).on('close', () => resolve('closed')),
    );
    const debug = (line) => {
      if (!line.includes('Sending KEXECDH_INIT')) return;
      const cipher = client._protocol._cipher;
      const packet = cipher.allocPacket(5);
      packet.set([MESSAGE.ignore, 0, 0, 0, 0], 5);
      cipher.encrypt(packet);
    };
    client.connect({ host: '127.0.0.1', port: server.port, username: server.user, debug });
    expect(await outcome).toBe('closed');
  });

  test('answers a login method that it lacks with those that it has', async () => {
    const offered = [];
    const authHandler = (methods, _partial, next) => {
      if (methods) offered.push(methods);
      if (methods) return next({ type: 'publickey', username: server.user, key: readFileSync(server.keyFile) });
      client._protocol.authNone = (user) => {
        client._protocol._authsQueue.push('gssapi-with-mic');
        send(
          client._protocol,
          MESSAGE.loginRequest,
          strings(user, 'ssh-connection', 'gssapi-with-mic'),
          Buffer.alloc(4),
        );
      };
      next({ type: 'none', username: server.user });
    };
    const client = new ssh2.Client();
    onTestFinished(() => void client.destroy());
    await once(client.connect({ host: '127.0.0.1', port: server.port, username: server.user, authHandler }), 'ready');
    expect(offered).toEqual([expect.arrayContaining(['publickey'])]);
  });

  test('says which message it does not know, and goes on', async () => {
    const lines = [];
    const client = await connect(server, { debug: (line) => lines.push(line) });
    const sequenceNumber = Number(client._protocol._cipher.outSeqno);
    send(client._protocol, MESSAGE.unassigned);
    expect(String(await buffer(await execAfter(client, () => {}, 'echo on')))).toBe('on\n');
    expect(lines).toContain(`Inbound: Received UNIMPLEMENTED (seqno ${sequenceNumber})`);
  });

  test('counts a window adjustment that comes before the command', async () => {
    const client = await connect(server);
    const open = client._protocol.session.bind(client._protocol);
    client._protocol.session = (id, _window, packetSize) => open(id, 0, packetSize);
    const channel = await execAfter(client, (protocol, id) => protocol.channelWindowAdjust(id, 1000), 'echo room');
    expect(String(await buffer(channel))).toBe('room\n');
  });
});

// sshd allows no input that early: its window is 0 until the command runs.
test('input and its end that come before the command are kept', async () => {
  const early = (protocol, id) => {
    protocol.channelData(id, Buffer.from('early\n'));
    protocol.channelEOF(id);
  };
  expect(String(await buffer(await execAfter(await connect(container), early, 'cat')))).toBe('early\n');
});

describe('through the key exchanges that the container starts', () => {
  const { port, keyFile } = container;
  const clients = {
    scp: (local) => scp(container, ['karaf@127.0.0.1:/large', 'back'], local),
    rclone: (local) => rclone(container, ['copyto', ':sftp:/large', 'back'], local),
    curl: (cwd) =>
      run('curl', ['-qsSk', '-u', 'karaf:karaf-secret', '-o', 'back', `sftp://127.0.0.1:${port}/large`], {
        cwd,
        env: { HOME: cwd },
      }),
    pscp: (cwd) => {
      const hostKeys = [...new Set(container.log().match(/SHA256:[\w+/]+/g))].flatMap((key) => ['-hostkey', key]);
      const args = [
        '-batch',
        '-q',
        ...hostKeys,
        '-pw',
        'karaf-secret',
        '-P',
        String(port),
        'karaf@127.0.0.1:/large',
        'back',
      ];
      return run('pscp', args, { cwd, env: { HOME: cwd } });
    },
    '/usr/bin/python3': (cwd) => {
      const script = `
import paramiko
with paramiko.Transport(('127.0.0.1', ${port})) as transport:
    transport.connect(username='karaf', password='karaf-secret')
    paramiko.SFTPClient.from_transport(transport).get('/large', 'back')`;
      return run('/usr/bin/python3', ['-W', 'ignore', '-c', script], { cwd });
    },
  };

  for (const [program, fetch] of Object.entries(clients)) {
    test.skipIf(lacks(program))(`${program} fetches a whole file`, async () => {
      container.write({ large: TEXT });
      const local = temporaryFolder();
      expect(await fetch(local)).toMatchObject({ status: 0 });
      expect(readFileSync(join(local, 'back'), 'utf8') === TEXT).toBe(true);
    });
  }

  test('bin/client passes its input on and back', async () => {
    const { status, stdout } = await container.cruet(['client', '-k', keyFile, 'cat'], { input: TEXT });
    expect([status, stdout === TEXT]).toEqual([0, true]);
  });

  test.each([
    [1, true],
    [0, false],
  ])('rekeyInterval = %d renews the keys of a quiet connection: %s', async (rekeyInterval, renews) => {
    await withSettings({ rekeyInterval });
    const client = await connect(container);
    let exchanges = 0;
    client.on('handshake', () => exchanges++);
    for (let turn = 0; turn < 3; turn++) await buffer(await promisify(client.exec.bind(client))('sleep 0.01'));
    expect(exchanges > 0).toBe(renews);
  });

  test('a client that goes on asking and never takes part is dropped', async () => {
    await withSettings({ rekeyBytes: 1000 });
    const client = await connect(container);
    const closed = new Promise((resolve) => client.on('close', () => resolve('closed')));
    client._sock.removeAllListeners('data').resume();
    for (let count = 0; count < 20_000; count++) client._protocol.ping();
    expect(await closed).toBe('closed');
  });
});

describe('sigAlgorithms', () => {
  const withSha1HostKey = async () => (await ssh(container, ['-o', 'HostKeyAlgorithms=ssh-rsa'], 'echo')).status;

  test('can offer SHA-1, as the log advises when a client needs it', async () => {
    expect(await withSha1HostKey()).toBe(255);
    await expect.poll(() => container.log()).toMatch(/no matching host key format\. See sigAlgorithms/);
    await withSettings({ sigAlgorithms: 'ssh-ed25519,ssh-rsa' });
    expect(await withSha1HostKey()).toBe(0);
  });

  test("can take SHA-1 away from Maven's JSch and from users' keys", async () => {
    const key = makeKey(join(temporaryFolder(), 'key'), 'rsa', '-b', '2048');
    container.write({
      'etc/keys.properties': `${container.read('etc/keys.properties')}old = ${key.line.split(' ')[1]},viewer\n`,
    });
    const logIn = async (name) =>
      (
        await ssh(
          { ...container, sshOptions: container.sshOptions, user: 'old' },
          ['-i', key.path, '-o', `PubkeyAcceptedAlgorithms=${name}`],
          'echo',
        )
      ).status;
    const asJsch = () => connect(container, { ident: 'JSCH-0.1.55', algorithms: { serverHostKey: ['ssh-rsa'] } });
    await expect.poll(() => logIn('ssh-rsa')).toBe(0);
    await asJsch();
    await withSettings({ sigAlgorithms: 'ssh-ed25519,rsa-sha2-512' });
    expect([await logIn('ssh-rsa'), await logIn('rsa-sha2-256')]).toEqual([255, 0]);
    await expect(asJsch()).rejects.toThrow(/no matching host key format|KEY_EXCHANGE_FAILED/);
  });

  test('that fits no host key is refused, and the old settings serve on', async () => {
    onTestFinished(() => restartWith({}));
    await expect(restartWith({ sigAlgorithms: 'ecdsa-sha2-nistp256' })).rejects.toThrow(
      'Choose from: ssh-ed25519, rsa-sha2-512',
    );
    expect(await container.exec('echo in')).toBe('in\n');
  });
});

describe.skipIf(!sshd)('a line of known_hosts means to ssh:ssh what it means to ssh', () => {
  const other = makeKey(join(temporaryFolder(cleanup), 'other')).line.split(' ')[1];
  test.each([
    ['another key', (host) => `${host} ssh-ed25519 ${other}`, 'changed'],
    ['a key that is cut short', (host) => `${host} ssh-ed25519 ${other.slice(0, 40)}`, 'accepted'],
    ['a key with more after it', (host) => `${host} ssh-ed25519 ${other}AAAA`, 'accepted'],
    ['a key with a stray character', (host) => `${host} ssh-ed25519 ${other.replace('I', 'I!')}`, 'accepted'],
    ['a key of another type than is stated', (host) => `${host} ssh-rsa ${other}`, 'accepted'],
    ['an unknown type', (host) => `${host} ssh-future ${other}`, 'accepted'],
    ['no key', (host) => `${host} ssh-ed25519`, 'accepted'],
    ['a key of SSH 1', (host) => `${host} 1024 35 1234567`, 'accepted'],
    ['an unknown marker', (host) => `@trusted ${host} ssh-ed25519 ${other}`, 'accepted'],
    ['a damaged line beside another key', (host) => `${host} ssh-ed25519 x\n${host} ssh-ed25519 ${other}`, 'changed'],
  ])('%s', async (_, lineFor, wanted) => {
    const text = `${lineFor(`[127.0.0.1]:${sshd.port}`)}\n`;
    const outcomeOf = ({ status, stdout, stderr }) =>
      status === 0 ? 'accepted' : /changed/i.exec(stdout + stderr)?.[0].toLowerCase();
    const local = temporaryFolder();
    writeFiles(local, { known_hosts: text });
    container.write({ 'etc/known_hosts': text });
    const theirs = await ssh(
      sshd,
      ['-o', `UserKnownHostsFile=${local}/known_hosts`, '-o', 'StrictHostKeyChecking=accept-new'],
      'true',
    );
    const ours = await container.ssh(`ssh:ssh -q -k ${sshd.keyFile} -p ${sshd.port} ${sshd.user}@127.0.0.1 true`);
    expect([outcomeOf(ours), outcomeOf(theirs)]).toEqual([wanted, wanted]);
    if (wanted === 'accepted') expect(ours.stderr).toMatch(/Ignoring the damaged line .*known_hosts:1\n/);
  });
});

test.skipIf(lacks('/usr/bin/python3'))('ssh:ssh lets a server with asyncssh exchange keys again', async () => {
  const script = `
import asyncio, asyncssh
class Open(asyncssh.SSHServer):
    def begin_auth(self, user): return False
async def serve(process):
    for turn in range(5):
        process.stdout.write('x' * 9999 + '\\n')
        await asyncio.sleep(0.02)
    process.exit(0)
async def main():
    server = await asyncssh.listen('127.0.0.1', 0, server_factory=Open, process_factory=serve, rekey_bytes=10000,
        server_host_keys=['${container.keyFile}'], config=None)
    print('port', server.sockets[0].getsockname()[1], 'ready', flush=True)
    await server.wait_closed()
asyncio.run(main())`;
  const server = converse('/usr/bin/python3', ['-W', 'ignore', '-c', script]);
  await server.says('ready');
  expect(await container.exec(`ssh:ssh -q -p ${/\d+/.exec(server.text())} 127.0.0.1 anything`)).toHaveLength(50_000);
});
