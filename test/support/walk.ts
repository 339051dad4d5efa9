import { once } from 'node:events';
import { copyFileSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { waitForAnswer, waitForState } from './bundles.ts';
import { freePort, HOME } from './programs.ts';
import { startTmux } from './tmux.ts';

const SHELL_CFG = 'etc/org.apache.karaf.shell.cfg';
const RESTART = 'bundle:restart -f org.apache.karaf.shell.ssh';
const HELLO = join(HOME, 'examples/hello.ts');

const GREETER = `import type { BundleContext } from 'cruet';
import { defineSettings } from 'cruet/config';
import { Command } from 'cruet/shell';

const Settings = defineSettings('greeter', { word: { type: 'string', default: 'none', description: 'What to say' } });

export function start(context: BundleContext): void {
  context.use({ settings: Settings }, ({ settings }, scope) => {
    scope.provide(Command, { scope: 'greeter', name: 'say', description: 'Greets', run: () => settings.word });
  });
}
`;

function listens(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** A console over OpenSSH on a real terminal. Its `run` gives what a line printed. */
async function logIn(container, password) {
  const flags = [...container.sshOptions, '-o', 'PubkeyAuthentication=no', '-p', String(container.port)];
  const terminal = startTmux('ssh', [...flags, 'karaf@127.0.0.1'], { columns: 250, rows: 100 });
  await terminal.waitFor(/password: *$/i);
  terminal.enter(password);
  await terminal.waitFor(/Cruet.*\nkaraf@root\(\)>$/s);
  const prompts = () => terminal.screen({ scrollback: true }).split(/^karaf@root\(\)>/m);
  const run = async (line) => {
    const count = prompts().length;
    terminal.enter(line);
    await expect.poll(() => prompts().length).toBe(count + 1);
    return prompts().at(-2).split('\n').slice(1).join('\n');
  };
  return { terminal, run };
}

/** What a new user does first, on a running container whose user `karaf` has this password. */
export async function walk(container, password) {
  const [own, other] = [await logIn(container, password), await logIn(container, password)];

  copyFileSync(HELLO, container.path('deploy/hello.ts'));
  await waitForState(container, 'hello', 'Active');
  expect(await own.run('hello:say')).toBe('Hello\n');
  const { id } = await container.bundle('hello');
  container.write({ 'deploy/hello.ts': readFileSync(HELLO, 'utf8').replace("'Hello'", "'Hello again'") });
  await waitForAnswer(container, 'hello', 'Hello again');
  expect(await container.bundle('hello')).toMatchObject({ id, state: 'Active' });
  rmSync(container.path('deploy/hello.ts'));
  await waitForState(container, 'hello', undefined);

  const settings = (word) => `# Kept as it is\ndir = \${karaf.data}/x\nword = ${word}\nlast:1\n`;
  container.write({ 'etc/greeter.cfg': settings('one'), 'deploy/greeter.ts': GREETER });
  await waitForAnswer(container, 'greeter', 'one');
  for (const line of ['config:edit greeter', 'config:property-set word two', 'config:update']) await own.run(line);
  expect(await own.run('greeter:say')).toBe('two\n');
  expect(container.read('etc/greeter.cfg')).toBe(settings('two'));
  container.write({ 'etc/greeter.cfg': settings('three') });
  await waitForAnswer(container, 'greeter', 'three');

  const set = (key, value) => own.run(`config:property-set -p org.apache.karaf.shell ${key} ${value}`);
  const oldPort = container.port;
  container.port = await freePort();
  expect(await set('sshPort', container.port)).toContain(RESTART);
  expect(await own.run(RESTART)).toBe('');
  expect([await listens(oldPort), await container.exec('echo moved')]).toEqual([false, 'moved\n']);

  const taken = await freePort();
  const squatter = createServer().listen(taken, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await once(squatter, 'listening');
  await set('sshPort', taken);
  expect(await own.run(RESTART)).toMatch(new RegExp(`^Error executing command: .*${taken}`));
  await set('sshPort', container.port);
  container.write({ 'etc/broken.key': 'not a key' });
  await set('hostKey', container.path('etc/broken.key'));
  expect(await container.ssh(RESTART)).toMatchObject({ status: 1, stdout: expect.stringContaining('broken.key') });
  await set('hostKey', container.path('etc/host.key'));
  expect([await own.run('echo alive'), await other.run('echo alive')]).toEqual(['alive\n', 'alive\n']);
  other.terminal.press('C-d');
  await expect.poll(() => other.terminal.status()).toBe(0);

  copyFileSync(HELLO, container.path('deploy/hello.ts'));
  await waitForState(container, 'hello', 'Active');
  await container.exec('bundle:stop hello; bundle:start-level greeter 70');
  const snapshot = async () => [
    await container.json('bundle:list -t 0'),
    await container.exec('greeter:say'),
    container.read(SHELL_CFG),
  ];
  const before = await snapshot();
  for (const signal of ['SIGKILL', 'SIGTERM']) {
    await container.stop(signal);
    await container.start();
    expect(await snapshot()).toEqual(before);
  }
  expect([await container.bundle('hello'), await container.bundle('greeter')]).toMatchObject([
    { state: 'Resolved' },
    { state: 'Active', level: 70 },
  ]);
}
