import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { sharedContainer } from '../support/shared-container.ts';
import { connectWithLibrary, converse, RESTART } from '../support/ssh.ts';

const PLUGIN = `
import { Command } from 'cruet/shell';
import { SshExecHandler, SshSubsystem } from 'cruet/ssh';

export function start(context) {
  context.provide(SshSubsystem, {
    name: 'mirror',
    async serve({ identity, input, write, writeError, signal }) {
      signal.addEventListener('abort', () => context.log.info('mirror closed for ' + identity.user));
      for await (const chunk of input) await write(chunk);
      void writeError('bye ' + identity.user);
      return 7;
    },
  });
  context.provide(SshExecHandler, {
    claims: (line) => line.startsWith('mkdir -p'),
    async serve(channel, line) {
      if (line.includes('..')) throw new Error('Outside the base');
      await channel.write(JSON.stringify(line));
      return 256;
    },
  });
  context.provide(Command, {
    scope: 'test', name: 'size', description: 'Follows the size of the terminal',
    run: ({ withTerminal }) => withTerminal((terminal) => new Promise(() => {
      const show = ({ columns, rows }) => terminal.write(terminal.type + ' ' + columns + 'x' + rows);
      terminal.onResize(show);
      show(terminal.size());
    })),
  });
  context.provide(Command, {
    scope: 'test', name: 'count', description: 'Counts',
    async run({ print, setStatus }) {
      for (let n = 0; n < 50000; n++) await print(String(n).padStart(99));
      setStatus(3);
    },
  });
}`;

const container = await sharedContainer({ files: { 'deploy/plugin.ts': PLUGIN } });
const subsystem = (user = 'viewer') => ({ user, flags: ['-s'] });

test('a subsystem gets the identity and the bytes, and gives the status', async () => {
  const input = 'ü\r\n\0'.repeat(2_000_000);
  const { status, stdout, stderr } = await container.ssh('mirror', { ...subsystem(), input });
  expect([status, stdout === input, stderr]).toEqual([7, true, 'bye viewer']);
});

test('a subsystem that nobody provides is refused', async () => {
  expect((await container.ssh('other', subsystem())).stderr).toContain('subsystem request failed');
});

test('an exec handler gets the lines it claims as they are, and the shell gets the rest', async () => {
  expect(await container.ssh('mkdir -p "a b"\n')).toMatchObject({ status: 1, stdout: '"mkdir -p \\"a b\\"\\n"' });
  expect(await container.ssh('mkdir -p ..')).toMatchObject({ status: 1, stderr: 'Outside the base\n' });
  expect(await container.exec('echo mkdir')).toBe('mkdir\n');
});

test('a channel lives through a restart of the server, and ends with its provider', async () => {
  const session = converse('ssh', [...container.sshArgs(subsystem('manager')), 'mirror']);
  session.type('one');
  await session.says('one');
  await container.exec(RESTART);
  session.type('two');
  await session.says('two');
  await container.exec('bundle:restart plugin');
  await session.says('The bundle that served this channel has stopped');
  expect(await session.exited).toBe(1);
  expect(container.log()).toContain('mirror closed for manager');
});

test('an old connection uses the services of today', async () => {
  const client = await connectWithLibrary(container);
  await container.exec(`${RESTART}; bundle:restart -f shell; bundle:restart -f security; bundle:restart plugin`);
  for (const [command, output] of [
    ['echo up', 'up\n'],
    ['mkdir -p', '"mkdir -p"'],
  ]) {
    expect(await text(await promisify(client.exec.bind(client))(command))).toBe(output);
  }
});

test('bundle:list -t 0 gives the whole output and the same status 200 times', async () => {
  const flags = ['-o', `ControlPath=${container.path('master')}`];
  const master = converse('ssh', [...container.sshArgs({ flags: [...flags, '-M'] }), 'echo up; cat']);
  await master.says('up');
  const results = new Set();
  for (let batch = 0; batch < 25; batch++) {
    // Most share a connection, which is quicker; one of each batch makes its own.
    const runs = Array.from({ length: 8 }, (_, n) => container.ssh('bundle:list -t 0', n ? { flags } : {}));
    for (const result of await Promise.all(runs)) results.add(JSON.stringify(result));
  }
  expect([...results].map((each) => JSON.parse(each))).toEqual([
    { status: 0, stdout: expect.stringMatching(/START LEVEL 100.*ssh-server.*\n$/s), stderr: '' },
  ]);
});

test('a slow reader gets all the output, then the status', async () => {
  const child = spawn('ssh', [...container.sshArgs(), 'test:count'], { stdio: ['ignore', 'pipe', 'ignore'] });
  const closed = once(child, 'close');
  let output = '';
  for await (const chunk of child.stdout) {
    await sleep(output ? 5 : 1000);
    output += chunk;
  }
  expect([output.length, output.slice(-6), (await closed)[0]]).toEqual([5_000_000, '49999\n', 3]);
});

test('lines end in CRLF with a terminal, and in LF without', async () => {
  expect(await container.exec('log:display', { flags: ['-tt'] })).toMatch(/^([^\n]*\r\n)+$/);
  expect(await container.exec('log:display')).toMatch(/^([^\r\n]*\n)+$/);
});

test('the terminal is known from the start, and followed as it is resized', async () => {
  const client = await connectWithLibrary(container);
  const pty = { term: 'vt220', cols: 200, rows: 50 };
  const channel = await promisify(client.exec.bind(client))('test:size', { pty });
  let shown = '';
  channel.on('data', (data) => (shown += data));
  await expect.poll(() => shown).toContain('vt220 200x50');
  channel.setWindow(20, 60, 0, 0);
  await expect.poll(() => shown).toContain('vt220 60x20');
});

test('sending the log to a client logs nothing, even at the finest level', async () => {
  await container.exec('log:set TRACE');
  const tail = converse('ssh', [...container.sshArgs(), 'log:log -l INFO begun; log:tail']);
  await tail.says('begun');
  await container.exec('log:log -l INFO settled');
  await tail.says('settled');
  await sleep(300);
  const before = container.log();
  await sleep(500);
  expect(container.log()).toBe(before);
  await container.exec('log:set INFO');
});

test('a signal interrupts the command, also after the end of its input', async () => {
  const client = await connectWithLibrary(container);
  const channel = await promisify(client.exec.bind(client))('echo begun; log:tail');
  await once(channel, 'data');
  client._protocol.channelEOF(channel.outgoing.id);
  channel.signal('INT');
  expect((await once(channel, 'close'))[0]).toBeGreaterThan(0);
});
