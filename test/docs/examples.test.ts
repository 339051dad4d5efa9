// Runs the code and the command lines of the manual, as they stand there.
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { waitForLog } from '../support/bundles.ts';
import { describeWithEtcd, startEtcd } from '../support/cluster.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { IDLE, tarball } from '../support/features.ts';
import { freePort, HOME, lacks } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { converse, greetingAt } from '../support/ssh.ts';
import { PAGES, readPage } from './pages.ts';
import { atConsole, deploy, inShell, inStart, linesOf } from './runner.ts';

/** Each has a comment above it in its page, which says why. */
const NOT_RUN = ['README#cruet', 'bundles#a-project', 'files#maven', 'hosting#docker', 'hosting#systemd'];

const BLOCKS = PAGES.flatMap((page) => readPage(page).blocks);
const covered = new Set();

/** Declares the test of some blocks, which gets their code. */
function example(ids, body, declare = test) {
  const list = [ids].flat();
  for (const id of list) covered.add(id);
  declare(list.join(', '), () => body(...list.map((id) => BLOCKS.find((block) => block.id === id).code)));
}

/** A block's lines, less those that name a machine which the test does not have. */
const local = (code) => linesOf(code).filter((line) => !line.includes('db.example.org'));
const library = (path) => JSON.stringify(join(HOME, 'node_modules', path));
const packed = (name, version) => tarball({ name, version }, { 'index.js': IDLE });
const featureOf = (name, content) =>
  `<features name="${name}"><feature name="${name}" version="1.0.0">${content}</feature></features>`;
const HELLO = readFileSync(join(HOME, 'examples/hello.ts'), 'utf8');

const container = await sharedContainer({
  files: { 'deploy/db.js': IDLE, 'deploy/cache.js': IDLE, 'deploy/hello.ts': HELLO },
});
const outputOf = async (line) => (await container.ssh(line)).stdout.trimEnd();

/** The last line never ends by itself, and must print `text`. */
async function endingWithEndless(code, text) {
  const lines = linesOf(code);
  const endless = lines.pop();
  const output = await atConsole(container, lines);
  await converse('ssh', [...container.sshArgs(), endless]).says(text);
  return output;
}

example(['README#cruet 2', 'README#cruet 3', 'ssh#changing-the-settings'], async (session, bundle, move) => {
  const own = await startContainer({ files: { 'examples/hello.ts': bundle } });
  const [copy, logIn, ...typed] = linesOf(session);
  await inShell(own, [copy, logIn]);
  await expect.poll(async () => (await own.bundle('hello'))?.state).toBe('Active');
  const moveBy = async (lines) => {
    const port = await freePort();
    const output = await atConsole(own, lines, { 8102: port });
    expect(await greetingAt(port)).toContain('SSH-2.0');
    own.port = port;
    return output;
  };
  expect(await moveBy(typed)).toMatch(/^Hello\n/);
  await moveBy(linesOf(move));
});

example(['http#providing-a-route', 'http#providing-a-route 2', 'http#providing-a-route 3'], async (shop, hono, ws) => {
  const withRoute = hono.replace('context.provide', "app.get('/', (c) => c.text('Hono')); context.provide");
  const imports = `import { Route } from 'cruet/http';
    import { Hono } from ${library('hono/dist/index.js')};
    import { WebSocketServer } from ${library('ws/wrapper.mjs')};`;
  await deploy(container, 'app', inStart(imports, withRoute + ws));
  expect(await (await container.fetch('/shop')).text()).toBe('Hono');
  const socket = new WebSocket(`ws://127.0.0.1:${container.httpPort}/shop/live`, { auth: 'viewer:viewer-secret' });
  expect(String(await once(socket, 'message').then(([data]) => data))).toBe('Hello');
  socket.terminate();
  await container.exec('bundle:uninstall app');

  await deploy(container, 'shop', shop);
  expect(await (await container.fetch('/shop')).text()).toBe('Open');
  expect(await (await container.fetch('/shop/orders', { user: 'manager' })).json()).toEqual({ user: 'manager' });
});

example('console#the-language', async (code) => {
  await deploy(container, 'shop', IDLE);
  expect(await endingWithEndless(code, 'State')).toContain('none');
});

example('console#adding-a-command', async (code) => {
  await deploy(container, 'stock', code);
  expect(await container.json('shop:stock -n 2')).toEqual([{ item: 'Pepper', count: 3 }]);
});

example(['configuration#settings-in-a-bundle', 'configuration#configuration'], async (bundle, lines) => {
  container.write({ 'etc/acme.mailer.cfg': 'host = mail\n' });
  await deploy(container, 'mailer', bundle);
  await atConsole(container, linesOf(lines));
  expect(container.log()).toMatch(/through mail:25\n.*through mail:2525\n.*through mail:25\n/s);
});

example(['logging#writing-entries', 'logging#levels', 'logging#reading-from-the-console'], async (code, set, read) => {
  await deploy(container, 'writer', code);
  await waitForLog(container, 'Connected {"host":"db1","password":"***"}');
  expect(await atConsole(container, linesOf(set))).toContain('DEBUG');
  expect(await endingWithEndless(read, 'Query failed')).toContain('Error: timeout');
});

example(['ssh#ssh', 'ssh#binclient', 'ssh#sshssh'], async (clients, client, hop) => {
  container.write({ 'setup.script': 'echo prepared\n' });
  expect(await inShell(container, [...local(clients), ...local(client)])).toMatch(/ssh-server.*hello.*prepared/s);
  await atConsole(container, local(hop), { 'other-host': '127.0.0.1 hello:say' });
});

example('ssh#adding-a-subsystem-or-an-exec-handler', async (code) => {
  await deploy(container, 'mirror', code);
  expect((await container.ssh('mirror', { flags: ['-s'], input: 'back' })).stdout).toBe('back');
});

example(['security#the-first-user', 'security#from-the-console'], async (passwd, jaas) => {
  await inShell(container, linesOf(passwd), { input: 'karaf-secret\n' });
  // With no terminal to ask on, the password goes on the line.
  await atConsole(container, linesOf(jaas), { 'user-add anna': 'user-add anna anna-secret' });
  expect(container.read('etc/users.properties')).toMatch(/^anna.*_g_:admingroup/m);
});

example('security#another-source-of-users', async (code) => {
  const top = `import { Realm } from 'cruet/security';
    const directory = { check: async () => true, account: () => ({ roles: ['viewer'], groups: [] }) };`;
  await deploy(container, 'staff', inStart(top, code));
  expect(await outputOf('jaas:realm-list')).toContain('staff');
});

example(
  ['management#management', 'management#management 2'],
  async (curl, lines) => {
    await deploy(container, 'shop', IDLE);
    const output = await inShell(container, linesOf(curl), { replace: { '-u karaf': '-u karaf:karaf-secret' } });
    expect(output.match(/"status":\d+/g)).toEqual(['"status":200', '"status":200']);
    expect(await atConsole(container, linesOf(lines))).toContain(container.httpPort);
  },
  test.skipIf(lacks('curl')),
);

example(['management#publishing-an-mbean', 'management#health'], async (mbean, check) => {
  await deploy(container, 'prices', mbean);
  expect(await outputOf('mbean:invoke acme:type=Cache,name=prices evict salt')).toBe('false');
  const top = "import { HealthCheck } from 'cruet/management'; const pool = { ping: async () => 'pong' };";
  await deploy(container, 'checked', inStart(top, check));
  expect(await container.exec('health:check')).toContain('database');
});

example('webconsole#the-web-console', async (code) => {
  await atConsole(container, linesOf(code));
  expect((await container.fetch('/system/console/', { user: 'viewer' })).status).toBe(200);
});

example('features#a-scheme-of-your-own', async (code) => {
  const copy = `import { writeFileSync } from 'node:fs';
    const copyFromBucket = async (_, folder) => (writeFileSync(folder + '/far.js', '${IDLE}'), folder + '/far.js');`;
  await deploy(container, 'bucket', code + copy);
  expect(await outputOf('bundle:install -s s3:far.js; bundle:status far')).toMatch(/Active$/);
});

example(['features#features-and-locations', 'container-commands#reloading-on-save'], async (install, watch) => {
  const content = '<config name="shop">port = 8080</config><bundle>mvn:com.example/shop/1.0.0/tgz</bundle>';
  const files = {
    'system/com/example/shop/1.0.0/shop-1.0.0-features.xml': featureOf('shop', content),
    'system/com/example/shop/1.0.0/shop-1.0.0.tgz': packed('shop', '1.0.0'),
    'work/shop/package.json': { name: 'shop', version: '2.0.0' },
    'work/shop/index.js': IDLE,
  };
  const own = await startContainer({ files });
  const shown = install.replace(/^karaf@.*\n/gm, '');
  expect(await atConsole(own, linesOf(install))).toContain(shown);
  await own.exec('feature:uninstall shop');
  await atConsole(own, linesOf(watch), { '/home/me': own.path('work') });
  expect(await own.exec('bundle:watch --list')).toContain('shop');
});

example(
  'files#files-over-sftp-and-scp',
  async (code) => {
    const own = await startContainer({ files: { 'hello.ts': HELLO } });
    cpSync(join(HOME, 'examples/stock'), own.path('shop'), { recursive: true });
    const connect = `set sftp:connect-program ssh ${own.sshOptions.join(' ')}; ls; quit`;
    await inShell(own, linesOf(code), { replace: { 'lftp -u karaf': `lftp --norc -e '${connect}' -u karaf,` } });
    expect(own.read('karaf.log')).toContain('Started');
    await expect.poll(async () => (await own.ssh('bundle:status stock; hello:say')).stdout).toBe('Active\nHello\n');
  },
  test.skipIf(lacks('lftp')),
);

example('hosting#instances', async (code) => {
  onTestFinished(() => container.ssh('instance:stop -f shop'));
  const ports = `instance:create -s ${await freePort()} --http-port ${await freePort()}`;
  expect(await atConsole(container, linesOf(code), { 'instance:create': ports })).toMatch(/Started │ +\d+ │ shop/);
});

example('hosting#standby', async (code) => {
  const own = await prepareContainer();
  onTestFinished(() => own.cruet(['stop', '--all', '--force']));
  expect(await inShell(own, linesOf(code))).toMatch(/is ready \(pid (\d+).*Standing by .* when pid \1 ends/s);
});

const IN_A_CLUSTER = ['cluster#cluster', 'cluster#cluster 2', 'cluster#rolling-updates', 'cluster#singletons'];

describeWithEtcd('with etcd', (cleanup) => {
  example(IN_A_CLUSTER, async (join, changes, rollout, singleton) => {
    const etcd = await startEtcd(cleanup);
    const files = {
      'etc/cruet.cluster.cfg': 'settleTime = 0\nleaseTime = 6000\n',
      'shop-1.0.0.tgz': packed('shop', '1.0.0'),
      'shop-1.1.0.tgz': packed('shop', '1.1.0'),
      'deploy/reports.xml': featureOf('reports', '').replace('version=', 'install="manual" version='),
      'billing.ts': singleton,
    };
    const own = await startContainer({ files });
    await atConsole(own, linesOf(join), { 'http://127.0.0.1:2379': etcd.url });
    await waitForLog(own, 'Joined the group');
    expect(await atConsole(own, linesOf(changes))).toContain('In sync');
    await own.exec('cluster:bundle-update default shop shop-1.0.0.tgz');
    expect(await atConsole(own, linesOf(rollout))).toContain(rollout.split('\n')[1]);
    await own.exec('cluster:bundle-install -s --singleton default billing.ts');
    await waitForLog(own, /Billing with token \d+/);
  });
});

test('every example is run, or is marked and listed as not run', () => {
  // test/e2e/examples.test.ts holds the guide's code to the files of examples/, and runs those.
  const isFromExamples = ({ id, language }) => id.startsWith('bundles#') && ['ts', 'js'].includes(language);
  const rest = BLOCKS.filter((block) => !covered.has(block.id) && !IN_A_CLUSTER.includes(block.id));
  const idsOf = (blocks) => blocks.map(({ id }) => id).sort();
  expect(idsOf(rest.filter((block) => !isFromExamples(block)))).toEqual(NOT_RUN.toSorted());
  expect(idsOf(BLOCKS.filter(({ marked }) => marked))).toEqual(NOT_RUN.toSorted());
});
