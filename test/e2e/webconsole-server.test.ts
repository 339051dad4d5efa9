import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { create as createTarball } from 'tar';
import { describe, expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { basic, rawRequest } from '../support/http.ts';
import { lacks, temporaryFolder, writeFiles } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';

const ROOT = '/system/console';

const PROBE = `import { Command } from 'cruet/shell';
export function start(context) {
  let lines = 0;
  const provide = (name, run, more) => context.provide(Command, { scope: 'probe', name, description: name, role: 'viewer', run, ...more });
  provide('words', ({ args }) => JSON.stringify(args.words), { arguments: { words: { description: 'Any', many: true } } });
  provide('size', ({ withTerminal }) => withTerminal(async (terminal) => 'size ' + terminal.size().columns + 'x' + terminal.size().rows));
  provide('flood', async ({ print, signal }) => { for (lines = 0; !signal.aborted; lines++) await print('x'.repeat(1022)); });
  provide('lines', () => lines);
}`;

const saying = (text) => `import { Command } from 'cruet/shell';
export function start(context) {
  context.provide(Command, { scope: 'up', name: 'say', description: 'Says', run: () => '${text}' });
}`;

describe.skipIf(lacks('ssh', 'ssh-keygen'))('the web console, without a browser', async () => {
  const container = await sharedContainer({ files: { 'deploy/probe.ts': PROBE } });
  const before = {
    response: await container.fetch(ROOT, { user: 'karaf' }),
    bundle: await container.bundle('webconsole'),
  };
  await container.exec('feature:install webconsole');

  const audit = () => container.read('data/security/audit.log');
  const post = (user, body, headers = {}) =>
    container.fetch(`${ROOT}/api/run`, {
      user,
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body,
    });
  const run = async (user, ...commands) => (await post(user, JSON.stringify(commands))).json();
  const put = (name, body, { user = 'karaf', query = '' } = {}) =>
    container.fetch(`${ROOT}/api/upload?name=${encodeURIComponent(name)}${query}`, { user, method: 'PUT', body });
  const upload = async (...args) => (await put(...args)).json();
  const uploads = () => (existsSync(container.path('data/uploads')) ? readdirSync(container.path('data/uploads')) : []);

  async function openTerminal(user, { draws = true, headers = {} } = {}) {
    const url = `ws://127.0.0.1:${container.httpPort}${ROOT}/api/terminal?columns=91&rows=17`;
    const socket = new WebSocket(url, { headers: { ...(user && basic(user)), ...headers } });
    const terminal = {
      socket,
      screen: '',
      type: (keys) => socket.send(Buffer.from(keys)),
      closed: new Promise((resolve) => socket.on('close', (code, reason) => resolve({ code, reason: String(reason) }))),
    };
    socket.on('message', (data) => {
      terminal.screen += data;
      if (draws) socket.send(JSON.stringify({ drawn: data.length }));
    });
    await once(socket, 'open');
    onTestFinished(() => socket.terminate());
    await expect.poll(() => terminal.screen).toContain('@root()>');
    return terminal;
  }

  test('is not there until its feature is installed', async () => {
    expect([before.response.status, before.bundle]).toEqual([404, undefined]);
    expect(await container.bundle('webconsole')).toMatchObject({ state: 'Active' });
  });

  test.each(['', '/main.js', '/api/status', '/api/log', '/api/run', '/api/upload'])(
    'wants a login for %s',
    async (path) => {
      expect((await container.fetch(ROOT + path)).status).toBe(401);
    },
  );

  test('serves the page under a strict policy, with a new nonce each time', async () => {
    const policyOf = async () =>
      (await container.fetch(ROOT, { user: 'viewer' })).headers.get('content-security-policy');
    const policy = await policyOf();
    expect(policy.split('; ')).toEqual(
      expect.arrayContaining(["default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"]),
    );
    expect(policy).not.toContain('unsafe');
    expect(await policyOf()).not.toBe(policy);
  });

  test('compresses its files, lets them be cached, and serves no others', async () => {
    const get = (path, headers = {}) =>
      rawRequest(container, ROOT + path, { headers: { ...basic('viewer'), ...headers } });
    const { headers } = await get('/main.js', { 'accept-encoding': 'gzip' });
    expect(headers['content-encoding']).toBe('gzip');
    expect((await get('/main.js', { 'if-none-match': headers.etag })).status).toBe(304);
    for (const path of ['/none.js', '/..%2fwebconsole.cjs', '/..%2fpackage.json'])
      expect((await get(path)).status).toBe(404);
  });

  test('passes words to a command exactly as they are', async () => {
    const words = [
      "'",
      "a'; echo b; '",
      '$USER ${x}',
      '$(echo a)',
      '"',
      '\\',
      "\\'",
      'a\nb\n',
      '',
      ' ',
      '| > f',
      '# ü 😀',
    ];
    const { output } = await run('viewer', ['probe:words', '--', ...words]);
    expect(JSON.parse(output)).toEqual(words);
  });

  test.each(['nope', '{}', '[]', '[[]]', '[["echo a; bundle:list"]]', '[["bundle:list", 1]]'])(
    'refuses the body %s',
    async (body) => {
      expect((await post('karaf', body)).status).toBe(400);
    },
  );

  test("runs commands with the user's roles, and audits them", async () => {
    expect(await run('viewer', ['bundle:stop', 'probe'])).toMatchObject({ status: 1 });
    expect((await run('manager', ['bundle:stop', '-f', 'log'])).output).toContain('Insufficient credentials');
    expect(await run('manager', ['bundle:restart', 'probe'])).toMatchObject({ status: 0 });
    await expect.poll(audit).toMatch(/manager.*bundle:restart probe/);
  });

  test("takes no request from another site's page", async () => {
    const stop = JSON.stringify([['bundle:stop', 'probe']]);
    const foreign = { origin: 'http://elsewhere.test' };
    expect((await post('karaf', stop, foreign)).status).toBe(403);
    expect((await post('karaf', stop, { 'content-type': 'text/plain' })).status).toBe(415);
    await expect(openTerminal('karaf', { headers: foreign })).rejects.toThrow('403');
    await expect(openTerminal(undefined)).rejects.toThrow('401');
    expect(await container.bundle('probe')).toMatchObject({ state: 'Active' });
  });

  test('keeps out of the console whoever sshRole keeps out of SSH', async () => {
    container.write({
      'etc/users.properties': `${container.read('etc/users.properties')}monitor = monitor-secret,viewer\n`,
    });
    await container.exec('config:property-set -p org.apache.karaf.shell sshRole ssh');
    onTestFinished(() => container.exec('config:property-delete -p org.apache.karaf.shell sshRole'));
    const status = async (user) => (await container.fetch(`${ROOT}/api/status`, { user })).json();
    expect([(await status('monitor')).mayOpenConsole, (await status('viewer')).mayOpenConsole]).toEqual([false, true]);
    await expect(openTerminal('monitor')).rejects.toThrow('403');
    expect((await post('monitor', JSON.stringify([['bundle:list'], ['probe:lines']]))).status).toBe(403);
    expect(await run('monitor', ['bundle:list'])).toMatchObject({ status: 0 });
    await expect.poll(audit).toMatch(/monitor.*probe:lines.*needs the ssh role/);
    await openTerminal('viewer');
  });

  test('stops a command whose answer has no end', async () => {
    const response = await post('viewer', JSON.stringify([['probe:flood']]));
    expect([response.status, await response.text()]).toEqual([422, expect.stringContaining('16 MiB')]);
  });

  test('follows the ACL files for the figures of the process', async () => {
    const status = async () => (await container.fetch(`${ROOT}/api/process`, { user: 'viewer' })).status;
    expect(await status()).toBe(200);
    container.write({ 'etc/org.apache.karaf.command.acl.shell.cfg': 'info = admin\n' });
    await expect.poll(status).toBe(403);
  });

  test('installs an upload, updates it from the next, and keeps it running past a bad one', async () => {
    const { bundleId, ...first } = await upload('up.ts', saying('one'));
    expect(first).toMatchObject({ status: 0, action: 'install' });
    expect(await container.exec('up:say')).toBe('one\n');
    expect(await upload('up.ts', saying('two'))).toMatchObject({ status: 0, action: 'update', bundleId });
    expect(await upload('up-2.0.0.ts', saying('three'))).toMatchObject({ status: 0, action: 'update', bundleId });
    const bad = await upload('up.ts', 'export function start() { throw new Error("no luck"); }');
    expect(container.read('data/uploads/up.ts')).toBe(saying('two'));
    expect(bad).toMatchObject({ status: 1, output: expect.stringContaining('no luck') });
    expect(await container.exec('up:say')).toBe('three\n');
    await expect.poll(audit).toMatch(/karaf.*bundle:install.*uploads\/up\.ts/);
  });

  test('wants force to replace a system bundle', async () => {
    const folder = temporaryFolder();
    const manifest = { name: 'base', version: '1.0.0', cruet: { startLevel: 20 } };
    writeFiles(folder, { 'package/package.json': manifest, 'package/index.ts': 'export function start() {}' });
    await createTarball({ file: join(folder, 'base.tgz'), cwd: folder, gzip: true }, ['package']);
    const archive = readFileSync(join(folder, 'base.tgz'));
    expect(await upload('base.tgz', archive)).toMatchObject({ status: 0 });
    expect((await upload('base.tgz', archive)).output).toMatch(/Add -f to go on\.\n$/);
    expect(await upload('base.tgz', archive, { query: '&force' })).toMatchObject({ status: 0, action: 'update' });
  });

  test('keeps nothing of an upload that it refuses', async () => {
    const kept = uploads();
    expect((await put('a.ts', saying('a'), { user: 'manager' })).status).toBe(403);
    for (const name of [
      '',
      '../a.ts',
      'a/b.ts',
      'a\\b.ts',
      '.a.ts',
      '-a.ts',
      'a.ts\n',
      'a.link',
      'a.jar',
      `${'a'.repeat(200)}.ts`,
    ]) {
      expect([name, (await put(name, saying('a'))).status]).toEqual([name, 400]);
    }
    expect((await put('a.ts', '')).status).toBe(400);
    expect(await upload('a.tgz', 'no archive')).toMatchObject({ status: 1 });

    const head = (length) =>
      `PUT ${ROOT}/api/upload?name=a.ts HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: ${basic('karaf').authorization}\r\nContent-Length: ${length}\r\n\r\n`;
    const large = connect(container.httpPort, '127.0.0.1');
    large.write(head(64 * 1024 * 1024 + 1));
    expect(String(await once(large, 'data'))).toContain(' 413 ');
    large.destroy();
    await once(
      connect(container.httpPort, '127.0.0.1')
        .end(head(5000) + saying('cut short'))
        .resume(),
      'close',
    );

    // Uploads take turns, so this one ends after any before it.
    await upload('b.tgz', 'no archive');
    expect([uploads(), await container.bundle('a')]).toEqual([kept, undefined]);
  });

  test('gives a console that follows the size of the page, and ends at logout', async () => {
    const terminal = await openTerminal('viewer');
    terminal.type('probe:size\r');
    await expect.poll(() => terminal.screen).toContain('size 91x17');
    terminal.socket.send(JSON.stringify({ columns: 60, rows: 1e9 }));
    terminal.type('probe:size\r');
    await expect.poll(() => terminal.screen).toContain('size 60x1000');
    terminal.type('logout\r');
    expect(await terminal.closed).toMatchObject({ code: 1000 });
  });

  test('holds a command back until the page has drawn its output', async () => {
    const terminal = await openTerminal('viewer', { draws: false });
    const lines = async () => Number(await container.exec('probe:lines'));
    terminal.type('probe:flood\r');
    await expect.poll(() => terminal.screen.length).toBeGreaterThan(120_000);
    expect(await lines()).toBeLessThanOrEqual(128);
    terminal.socket.send(JSON.stringify({ drawn: terminal.screen.length }));
    await expect.poll(lines).toBeGreaterThan(200);
  });

  test.each(['nope', 'null', '{"columns":{}}'])('closes a console at the message %s', async (message) => {
    const terminal = await openTerminal('viewer');
    terminal.socket.send(message);
    expect(await terminal.closed).toMatchObject({ code: 1008 });
  });

  test('ends the console and the log of a user who is removed', async () => {
    const users = container.read('etc/users.properties');
    container.write({ 'etc/users.properties': `${users}guest = guest-secret,viewer\n` });
    await expect.poll(async () => (await container.fetch(ROOT, { user: 'guest' })).status).toBe(200);
    const terminal = await openTerminal('guest');
    const log = await container.fetch(`${ROOT}/api/log`, { user: 'guest' });
    const logEnded = log.text().catch(() => '');
    container.write({ 'etc/users.properties': users });
    await Promise.all([terminal.closed, logEnded]);
    expect(terminal.socket.readyState).toBe(WebSocket.CLOSED);
  });

  test('can restart itself, and leaves nothing behind when its feature goes', async () => {
    expect(await run('karaf', ['bundle:restart', '-f', 'webconsole'])).toMatchObject({ status: 0 });
    await container.fetch(`${ROOT}/api/status`, { user: 'viewer' });
    const terminal = await openTerminal('viewer');
    await container.exec('feature:uninstall webconsole');
    expect(await terminal.closed).toEqual({ code: 1001, reason: 'The web console was stopped.' });
    expect((await container.fetch(ROOT, { user: 'karaf' })).status).toBe(404);
    expect(await container.exec('up:say')).toBe('three\n');
    expect(
      container
        .log()
        .split('\n')
        .filter((line) => /(WARN|ERROR).*(webconsole|http)/.test(line)),
    ).toEqual([]);
  });
});
