import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { prepareContainer } from '../support/container.ts';
import { freePort, HOME, lacks, needsToRun, run, temporaryFolder, writeFiles } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { configure, converse, makeKey, SHELL_CFG, SSHD, startAgent, startSshd } from '../support/ssh.ts';
import { startTmux } from '../support/tmux.ts';

const CLIENT = join(HOME, 'bin/client');
const container = await sharedContainer();

/** With a home of its own, so that the keys of whoever runs the tests play no part. */
function client(args, { env = {}, on = container, ...options } = {}) {
  return run(CLIENT, args, { ...options, env: { ...on.env, HOME: temporaryFolder(), ...env } });
}

/** bin/client in a terminal of 100 columns, which then shows its status and the mode that it left the terminal in. */
function inTerminal(args, env = {}) {
  const script = '"$@"; echo "status $?"; stty -a | grep -o ".icanon"; exec cat';
  const options = { rows: 60, env: { ...container.env, HOME: temporaryFolder(), ...env } };
  return startTmux('sh', ['-c', script, 'sh', CLIENT, ...args], options);
}

test('--help lists the options of the guide, and a wrong one is refused', async () => {
  const { status, stdout } = await client(['--help']);
  expect(status).toBe(0);
  for (const flag of ['-a [port]', '-h [host]', '-u [user]', '-r [attempts]', '-d [delay]', '-f [file]', '-b', '-v']) {
    expect(stdout).toContain(flag);
  }
  expect(await client(['-z'])).toMatchObject({ status: 1, stderr: expect.stringContaining('Unknown option -z') });
});

test('it needs no user, port or password, and prints only the output', async () => {
  expect(await client(['echo hello'])).toEqual({ status: 0, stdout: 'hello\n', stderr: '' });
  expect((await client(['-r', '20', '-d', '3', 'echo', 'several', 'words'])).stdout).toBe('several words\n');
  expect((await client(['-v', 'echo'])).stderr).toMatch(/Logging in as karaf.*client.key/s);
});

test('an unknown command gives its message and status 1', async () => {
  const { status, stdout } = await client(['no-such-command']);
  expect([status, stdout]).toEqual([1, expect.stringContaining('Command not found: no-such-command')]);
});

test('from cron: no terminal, no locale, no input', async () => {
  needsToRun(CLIENT);
  const env = { PATH: process.env.PATH, ...container.env };
  for (const redirection of ['</dev/null', '<&-']) {
    const script = `"$0" "sleep 0.2; bundle:list -t 0 -u" ${redirection}`;
    const { status, stdout } = spawnSync('sh', ['-c', script, CLIENT], { env, encoding: 'utf8' });
    expect([status, stdout]).toEqual([0, expect.stringMatching(/Active\s*│.*│.*ssh-server\S*\n/)]);
  }
});

test('it ends with its command though its input stays open, and passes that input on', async () => {
  expect(await converse(CLIENT, ['echo done'], { env: container.env }).exited).toBe(0);
  expect((await client(['grep b'], { input: 'a\nb\n' })).stdout).toBe('b\n');
});

test('it ends quietly when its reader does', async () => {
  needsToRun(CLIENT);
  const script = '"$0" "while { true } { echo more }" | head -1';
  expect(await run('sh', ['-c', script, CLIENT], { env: container.env })).toEqual({
    status: 0,
    stdout: 'more\n',
    stderr: '',
  });
});

test('a batch is one session, and stops at the first failure', async () => {
  const batch = '# A comment\nname = ü\necho $name\n\nno-such-command\necho never';
  const folder = temporaryFolder();
  writeFiles(folder, { plain: batch, windows: Buffer.from(`\ufeff${batch.replaceAll('\n', '\r\n')}`, 'utf16le') });
  for (const args of [['-b'], ['-f', 'plain'], ['-f', 'windows']]) {
    const { status, stdout } = await client(args, { cwd: folder, input: args[0] === '-f' ? '' : batch });
    expect([status, stdout]).toEqual([
      1,
      expect.stringMatching(/^ü\nCommand not found: no-such-command\n(?!.*never)/s),
    ]);
  }
  expect(await client([], { input: batch })).toMatchObject({ status: 1, stdout: expect.stringMatching(/never\n$/) });
  expect(await client(['-b'], { input: 'echo a\n' })).toMatchObject({ status: 0, stdout: 'a\n' });
  expect((await client(['-f', 'none'])).stderr).toBe('Cannot read none: there is no such file\n');
});

test('-u logs in with the roles of that user, and -p and -k are really checked', async () => {
  expect((await client(['-u', 'viewer', 'bundle:stop -f log'])).status).toBe(1);
  expect((await client(['-u', 'viewer', '-p', 'viewer-secret', 'echo in'])).stdout).toBe('in\n');
  expect((await client(['-k', container.keyFile, 'echo in'])).stdout).toBe('in\n');
  const stranger = makeKey(join(temporaryFolder(), 'key')).path;
  for (const args of [
    ['-p', 'wrong'],
    ['-k', stranger],
    ['-u', 'nobody'],
  ]) {
    expect(await client([...args, 'echo'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Authentication failed'),
    });
  }
});

test.skipIf(process.platform !== 'linux')('the password of -p does not stay in the list of processes', async () => {
  const session = converse(CLIENT, ['-p', 'karaf-secret', 'echo begun; cat'], { env: container.env });
  await session.says('begun');
  expect(readFileSync(`/proc/${session.process.pid}/cmdline`, 'utf8')).toMatch(/^cruet client\0*$/);
});

describe('as existing automation calls it', () => {
  test('a bundle row splits into id, state, level, version and a URL that ends the line', async () => {
    const { stdout } = await client(['bundle:list -t 0 -u']);
    expect(stdout).toMatch(/^START LEVEL 100/);
    const row = stdout.split('\n').find((line) => line.includes('ssh-server'));
    expect(row).toMatch(/^ *\d+ │ Active +│ +28 │ [\d.]+ +│ \S+ssh-server\S+$/);
    expect((await client(['list -t 0 -s | grep org.apache.karaf.shell.ssh'])).stdout).toMatch(/^[^\n]*Active[^\n]*\n$/);
  });

  test('an edit is one call, and a failure shows in the status and on standard output', async () => {
    const edit = (pid, change) => client([`config:edit ${pid} && config:property-set ${change} && config:update`]);
    expect((await edit('acme.mail', 'host mail.test')).status).toBe(0);
    expect(container.read('etc/acme.mail.cfg')).toBe('host = mail.test\n');
    const { status, stdout } = await edit('org.apache.karaf.shell', 'sshPort abc');
    expect([status, stdout]).toEqual([1, expect.stringContaining('Error executing command')]);
  });

  test('a health check writes a file with tac', async () => {
    const file = container.path('data/health');
    expect((await client([`bundle:list -t 0 | tac ${file}`])).status).toBe(0);
    expect(readFileSync(file, 'utf8')).toContain('ssh-server');
  });

  test('a user file that starts with a group and has trailing commas', async () => {
    const before = container.read('etc/users.properties');
    onTestFinished(() => container.write({ 'etc/users.properties': before }));
    container.write({ 'etc/users.properties': '_g_\\:ops = group,admin,\nchef = secret,_g_:ops,\n' });
    expect(await client(['-v', 'echo in'])).toMatchObject({
      stdout: 'in\n',
      stderr: expect.stringContaining('as chef'),
    });
  });
});

test('-t gives up on a quiet command', async () => {
  expect(await client(['-t', '300', 'sleep 60'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('300 ms'),
  });
});

test('a base that is not running never reaches another container on its port', async () => {
  const other = await prepareContainer();
  configure(other, { sshPort: container.port });
  makeKey(other.path('etc/host.key'));
  other.write({ lock: 'stale' });
  const { status, stderr } = await client(['-p', 'karaf-secret', 'echo'], { on: other });
  expect([status, stderr]).toEqual([1, expect.stringContaining('is not the container of')]);
});

test('-r waits for a first start, on a port set by the environment; then the client shuts it down', async () => {
  const env = { ORG_APACHE_KARAF_SHELL_SSHPORT: String(await freePort()) };
  const fresh = await prepareContainer({ env });
  for (const name of ['users', 'keys']) rmSync(fresh.path(`etc/${name}.properties`));
  expect(await client(['echo'], { on: fresh })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('No container is running'),
  });
  fresh.write({ lock: 'stale' });
  expect((await client(['echo'], { on: fresh })).stderr).toContain('No user is defined');
  expect((await client(['-u', 'karaf', 'echo'], { on: fresh })).stderr).toContain(
    `:${env.ORG_APACHE_KARAF_SHELL_SSHPORT}: connection refused`,
  );
  const waiting = converse(CLIENT, ['-r', '300', '-d', '0.05', 'bundle:list -t 0'], { env: fresh.env });
  await waiting.says('Retrying');
  await fresh.start();
  await waiting.says('ssh-client');
  expect(await waiting.exited).toBe(0);
  expect(fresh.read(SHELL_CFG)).not.toContain(env.ORG_APACHE_KARAF_SHELL_SSHPORT);
  expect((await client(['system:shutdown -f'], { env: { KARAF_BASE: fresh.base }, on: { env: {} } })).status).toBe(0);
  expect(await fresh.exited).toBe(0);
});

describe.skipIf(lacks('tmux'))('in a terminal', () => {
  test('with no arguments it opens a console, and leaves the terminal as it was', async () => {
    const terminal = inTerminal([]);
    await terminal.waitFor('karaf@root()>');
    expect(terminal.screen()).toMatch(/^Logging in as karaf/);
    terminal.enter('echo "beg"un; sleep 60');
    await terminal.waitFor('begun');
    terminal.press('C-c');
    terminal.enter('echo "o"k');
    await terminal.waitFor('\nok');
    terminal.press('C-d');
    await terminal.waitFor('status 0\n icanon');
  });

  test('another base asks about the host and for the password, which it does not show', async () => {
    const terminal = inTerminal(['-a', String(container.port), '-h', 'localhost', '-u', 'viewer'], {
      KARAF_BASE: temporaryFolder(),
    });
    await terminal.waitFor('(y/n)');
    terminal.enter('y');
    await terminal.waitFor('Password:');
    terminal.enter('viewer-secret');
    await terminal.waitFor('viewer@root()>');
    expect(terminal.screen()).not.toContain('secret');
  });

  test.skipIf(lacks(SSHD))('a Unix shell gets the size of the terminal, and its changes', async () => {
    const sshd = await startSshd();
    const key = makeKey(join(temporaryFolder(), 'key'), 'ed25519', '-N', 'sesame', '-a', '1');
    sshd.authorize(key);
    const terminal = inTerminal(['-a', String(sshd.port), '-h', '127.0.0.1', '-u', sshd.user, '-k', key.path]);
    await terminal.waitFor('(y/n)');
    terminal.enter('y');
    await terminal.waitFor('Passphrase for');
    // What is typed ahead, behind the answer, reaches the shell.
    terminal.enter('sesame\rwhile stty size; do sleep 0.2; done');
    await terminal.waitFor('60 100');
    terminal.resize(70, 50);
    await terminal.waitFor('50 70');
  });
});

describe.skipIf(lacks(SSHD, 'ssh-agent'))("to OpenSSH's server", () => {
  async function prepare(type = 'ed25519') {
    const sshd = await startSshd();
    const home = temporaryFolder();
    mkdirSync(join(home, '.ssh'));
    const key = makeKey(join(home, `.ssh/id_${type}`), type);
    sshd.authorize(key);
    const target = ['-a', String(sshd.port), '-h', '127.0.0.1', '-u', sshd.user];
    const call = (args, options = {}) => client([...target, ...args], { env: { HOME: home }, ...options });
    return { sshd, home, key, call };
  }

  test('streams and status come back, and the local key is not offered', async () => {
    const { call } = await prepare();
    const first = await call(['-v', 'true']);
    expect(first.stderr).toContain('Storing the server key');
    expect(first.stderr).not.toContain('client.key');
    expect(await call(['cat; echo err >&2; exit 42'], { input: 'in' })).toEqual({
      status: 42,
      stdout: 'in',
      stderr: 'err\n',
    });
    expect((await call(['kill -TERM $$'])).status).toBe(143);
    const big = await call(['yes | head -c 6000000; yes | head -c 6000000 >&2']);
    expect([big.status, big.stdout.length, big.stderr.length]).toEqual([0, 6e6, 6e6]);
    expect(await call(['-b'], { input: 'echo a\nfalse\necho b' })).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/a\n$/),
    });
  });

  test('keys that cannot be used are skipped, and an agent is tried', async () => {
    const { home, key, call } = await prepare('ecdsa');
    writeFileSync(join(home, '.ssh/id_ed25519'), 'damaged');
    expect((await call(['echo in'], { env: { HOME: home, SSH_AUTH_SOCK: join(home, 'gone') } })).stdout).toBe('in\n');
    expect((await call(['echo in'], { env: await startAgent(key) })).stdout).toBe('in\n');
  });

  test('a changed host key is refused, with the line to remove', async () => {
    const { sshd, key, call } = await prepare();
    const line = `[127.0.0.1]:${sshd.port} ${key.line}\n`;
    container.write({ 'etc/known_hosts': line });
    const { status, stdout, stderr } = await call(['-r', '3', 'echo in']);
    expect([status, stdout, stderr]).toEqual([
      1,
      '',
      expect.stringMatching(/^The host key .* has changed.*known_hosts:1\n$/),
    ]);
    expect(readFileSync(container.path('etc/known_hosts'), 'utf8')).toBe(line);
  });
});
