import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import xterm from '@xterm/headless';
import { expect, onTestFinished } from 'vitest';
import { createHub } from '../../../bundles/shell/hub.ts';
import { createShell } from '../../../bundles/shell/service.ts';
import { maskText } from '../../../lib/text/redaction.ts';
import { HOME, temporaryFolder, writeFiles } from '../../support/programs.ts';

const ROLES = { admin: ['viewer', 'manager', 'admin'], manager: ['viewer', 'manager'], viewer: ['viewer'] };

/**
 * The Shell service on in-memory channels, with the default init script. Users are named after their roles, and
 * `-f` on a test's command needs admin. test/e2e covers the same with the real kernel, security bundle and SSH.
 */
export function startShell({ commands = [], files = {}, properties = {} } = {}) {
  const base = temporaryFolder();
  writeFiles(base, { 'etc/shell.init.script': '', 'data/log/karaf.log': 'logged\n' });
  copyFileSync(join(HOME, 'etc/shell.init.script'), join(base, 'etc/shell.init.script'));
  writeFiles(base, files);
  const [logged, audited, users] = [[], [], { ...ROLES }];
  const log = (message, detail) => logged.push({ message, detail });
  const hub = createHub({
    dataDir: join(base, 'data/shell'),
    log: { debug: log, warn: log, error: log },
    framework: {
      maskSecrets: maskText,
      version: '1.2.3',
      state: 'active',
      paths: { home: HOME, base, etc: join(base, 'etc'), log: join(base, 'data/log') },
      properties: new Map(Object.entries({ 'karaf.base': base, ...properties })),
      bundles: () => [],
    },
  });
  hub.state = 'running';
  hub.security = {
    rolesOf: async ({ user }) => users[user],
    permitsCommand: (roles, { scope, role }, words) =>
      roles.includes(scope === 'test' && words?.includes('-f') ? 'admin' : role),
    audit: ({ type, action, failure }) => audited.push([type, action, ...(failure ? [failure] : [])]),
  };
  for (const [id, command] of commands.entries()) {
    const service = { scope: 'test', description: 'For a test', role: 'viewer', ...command };
    const reference = { id, service, properties: {}, bundle: { name: 'test' }, run: (action) => action(service) };
    hub.commands.set(`${service.scope}:${service.name}`, [reference]);
  }
  const shell = createShell(hub);

  function connect({ user = 'admin', ...overrides } = {}) {
    const input = new PassThrough();
    const gone = new AbortController();
    onTestFinished(() => gone.abort());
    const chunks = { stdout: [], stderr: [] };
    const channel = {
      identity: { user, realm: 'karaf', origin: '127.0.0.1:1', roles: [user] },
      input,
      write: async (data) => void chunks.stdout.push(Buffer.from(data)),
      writeError: async (data) => void chunks.stderr.push(Buffer.from(data)),
      signal: gone.signal,
      ...overrides,
    };
    const text = (name) => Buffer.concat(chunks[name]).toString();
    return { channel, input, hangUp: () => gone.abort(), stdout: () => text('stdout'), stderr: () => text('stderr') };
  }

  /** Gives `{ status, stdout, stderr }`. Without a line, runs `input` as a script. */
  async function run(line, { input = '', ...options } = {}) {
    const client = connect(options);
    client.input.end(input);
    const status = await (line === undefined ? shell.interact(client.channel) : shell.execute(client.channel, line));
    return { status, stdout: client.stdout(), stderr: client.stderr() };
  }

  /** The output of a line that must succeed without a warning. */
  async function exec(line, options = {}) {
    const { stdout, ...rest } = await run(line, options);
    expect(rest, stdout).toEqual({ status: 0, stderr: '' });
    return stdout;
  }

  /** A console on an emulated terminal, at its first prompt. */
  async function open({ columns = 80, rows = 24, type = 'xterm', ...options } = {}) {
    const term = new xterm.Terminal({ cols: columns, rows, allowProposedApi: true, reflowCursorLine: true });
    const listeners = new Set();
    const size = () => ({ columns: term.cols, rows: term.rows });
    const onResize = (listener) => listeners.add(listener) && (() => listeners.delete(listener));
    const sent = [];
    const write = (data) => sent.push(Buffer.from(data)) && new Promise((resolve) => term.write(data, resolve));
    const client = connect({ ...options, terminal: { type, size, onResize }, write });
    const lines = (from) => {
      const { active } = term.buffer;
      const all = Array.from({ length: active.length }, (_, row) => active.getLine(row).translateToString().trimEnd());
      return all.slice(from).join('\n').trimEnd();
    };
    const screen = () => lines(term.buffer.active.baseY);
    const console = {
      ended: shell.interact(client.channel),
      hangUp: client.hangUp,
      type: (keys) => void client.input.write(keys),
      sent: () => Buffer.concat(sent).toString(),
      screen,
      scrollback: () => lines(0),
      cursor: () => ({ column: term.buffer.active.cursorX, row: term.buffer.active.cursorY }),
      resize(width, height) {
        term.resize(width, height);
        for (const listener of listeners) listener(size());
      },
      /** Types `keys`, then waits until the screen ends with `ending`. */
      async expect(keys, ending) {
        console.type(keys);
        await expect.poll(() => screen().slice(-ending.length), { interval: 2, timeout: 5_000 }).toBe(ending);
      },
    };
    await console.expect('', options.prompt ?? `${options.user ?? 'admin'}@root()>`);
    return console;
  }

  return { base, hub, shell, users, logged, audited, connect, run, exec, open };
}
