import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { freePort, lacks, temporaryFolder } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { makeKey, openConsole, SSHD, startAgent, startSshd } from '../support/ssh.ts';

const home = mkdtempSync(join(tmpdir(), 'cruet-'));
afterAll(() => rmSync(home, { recursive: true }));
const here = await sharedContainer({ env: { HOME: home } });
const there = await sharedContainer({ args: ['-Dkaraf.name=there'] });
const THERE = `ssh:ssh -p ${there.port}`;

beforeEach(() => here.write({ 'etc/known_hosts': '' }));

test('--help has the parts that the guide shows', async () => {
  const help = await here.exec('ssh:ssh --help');
  expect(help).toMatch(
    /DESCRIPTION.*Connects to a remote SSH server.*SYNTAX\s+ssh:ssh \[options\] hostname \[command/s,
  );
  for (const option of ['-p, --port', '(defaults to 22)', '-P, --password', '-q', '-l, --username']) {
    expect(help).toContain(option);
  }
});

test('a console on another container: the host, the password, Ctrl-C and Ctrl-D', async () => {
  const session = await openConsole(here);
  session.type(`${THERE} karaf@127.0.0.1\r`);
  await session.says(`Connecting to host 127.0.0.1 on port ${there.port}`);
  await session.says('Connecting to unknown server. Add this server to known hosts ? (y/n)');
  session.type('y\r');
  await session.says('Storing the server key in known_hosts.');
  for (const password of ['slip', 'karaf-secret']) {
    await session.says('Password: ');
    session.type(`${password}\r`);
  }
  await session.says('Connected');
  await session.says('karaf@there()> ');
  session.type('echo "beg"un; sleep 60\r');
  await session.says('begun');
  session.type('\x03');
  await session.says('karaf@there()> ');
  session.type('\x04');
  await session.says('karaf@root()> ');
  await session.answers();
  expect(session.text()).not.toContain('karaf-secret');
  expect(here.read('etc/known_hosts')).toMatch(new RegExp(`^\\[127.0.0.1\\]:${there.port} ssh-ed25519 \\S+\n$`));
});

test('an unknown host that is declined, or that nobody can be asked about, is not stored', async () => {
  const session = await openConsole(here);
  session.type(`${THERE} karaf@127.0.0.1\r`);
  await session.says('(y/n)');
  session.type('n\r');
  await session.says('was not accepted');
  expect(await failureOf(here, `${THERE} karaf@127.0.0.1 echo`)).toContain('Accept it with -q');
  expect(here.read('etc/known_hosts')).toBe('');
});

test('a command gives its output and status, and its password stays out of the logs', async () => {
  const login = `${THERE} -q -l viewer -P viewer-secret 127.0.0.1`;
  expect(await here.exec(`${login} bundle:list -t 0 | grep -c ssh-server`)).toBe('1\n');
  expect(await here.exec(`echo piped | ${login} cat`)).toBe('piped\n');
  expect(await here.ssh(`${login} no-such-command`)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('not found'),
  });
  expect(here.log() + here.read('data/security/audit.log')).not.toContain('viewer-secret');
});

test('a changed host key is refused, also with -q', async () => {
  here.write({ 'etc/known_hosts': `[127.0.0.1]:${there.port} ${makeKey(join(temporaryFolder(), 'key')).line}\n` });
  expect(await failureOf(here, `${THERE} -q -P karaf-secret 127.0.0.1 echo`)).toContain('has changed');
});

test('a server with several host keys is asked for the one that is known', async () => {
  const { hostKeys } = JSON.parse(there.read('data/storage/org.apache.karaf.shell.ssh/endpoint.json'));
  here.write({ 'etc/known_hosts': `[127.0.0.1]:${there.port} ssh-rsa ${hostKeys[1]}\n` });
  expect(await here.exec(`${THERE} -k ${there.keyFile} 127.0.0.1 echo in`)).toBe('in\n');
});

test('a server that is not there is named, and only an admin may ask', async () => {
  const command = `ssh:ssh -p ${await freePort()} 127.0.0.1`;
  expect(await failureOf(here, command)).toContain('connection refused');
  expect(await failureOf(here, command, 'manager')).not.toContain('Connecting');
});

test('a restart of ssh-client ends its connections, and gives the console back', async () => {
  const session = await openConsole(here);
  session.type(`${THERE} -q -P karaf-secret 127.0.0.1\r`);
  await session.says('karaf@there()> ');
  await here.exec('bundle:restart -f ssh-client');
  await session.says('karaf@root()> ');
  await session.answers();
  expect(here.log()).not.toContain('left open');
});

describe.skipIf(lacks(SSHD, 'ssh-agent'))("to OpenSSH's server", () => {
  test.each(['ed25519', 'rsa', 'ecdsa'])('an %s key in an agent forwarded with ssh -A logs in', async (type) => {
    const sshd = await startSshd();
    const key = makeKey(join(temporaryFolder(), 'key'), type, ...(type === 'rsa' ? ['-b', '2048'] : []));
    sshd.authorize(key);
    const env = await startAgent(key);
    const command = `ssh:ssh -q -p ${sshd.port} ${sshd.user}@127.0.0.1 'echo out; echo err >&2; exit 5'`;
    expect(await here.ssh(command, { env, flags: ['-A'] })).toMatchObject({
      status: 5,
      stdout: 'out\n',
      stderr: expect.stringMatching(/Connected\nerr\n$/),
    });
    expect((await here.ssh(command, { env })).stdout).toContain('Authentication failed');
  });

  test('a Unix shell opens, and Ctrl-C ends a command that has none', async () => {
    const sshd = await startSshd();
    const key = makeKey(join(temporaryFolder(), 'key'));
    sshd.authorize(key);
    const login = `ssh:ssh -q -k ${key.path} -p ${sshd.port} ${sshd.user}@127.0.0.1`;
    const session = await openConsole(here);
    session.type(`${login}\r`);
    await session.says('Connected');
    session.type('echo $((6 * 7))x; exit\r');
    await session.says('42x');
    await session.says('karaf@root()> ');
    session.type(`${login} 'echo $((7 * 7))x; cat'\r`);
    await session.says('49x');
    session.type('\x03');
    await session.says('karaf@root()> ');
    await session.answers();
  });

  test('Ctrl-C reaches a command whose input has ended', async () => {
    const sshd = await startSshd(undefined, ['LogLevel DEBUG1']);
    const key = makeKey(join(sshd.folder, 'key'));
    sshd.authorize(key);
    const script = 'cat; echo $((7 * 7))x; while echo; do sleep 1; done';
    const session = await openConsole(here);
    session.type(`echo a | ssh:ssh -q -k ${key.path} -p ${sshd.port} ${sshd.user}@127.0.0.1 '${script}'\r`);
    await session.says('49x');
    session.type('\x03');
    // sshd passes no signal on to a command of root, but it logs each.
    await expect.poll(sshd.log).toContain('req signal');
  });
});

test("a container's own key logs an admin in to it under their own name only, as for a shutdown", async () => {
  const self = `ssh:ssh -p ${here.port}`;
  expect(await failureOf(here, `${self} manager@localhost echo`)).toContain('Authentication failed');
  const { status, stderr } = await here.ssh(`${self} karaf@localhost system:shutdown -f`);
  expect([status, stderr]).toEqual([0, `Connecting to host localhost on port ${here.port}\nConnected\n`]);
  expect(await here.exited).toBe(0);
});
