import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { describeWithEtcd, startEtcd, startNode } from '../support/cluster.ts';
import { jolokia, karaf } from '../support/jolokia.ts';
import { BUNDLES, ENVIRONMENT, PLANTED, SETTINGS } from '../support/planted-secrets.ts';
import { lacks, temporaryFolder } from '../support/programs.ts';
import { sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';
import { openConsole } from '../support/ssh.ts';

const PIDS = ['shop', 'nested', 'typed', 'sections', 'markup', 'pool~main', 'invalid', 'broken', 'later'];
const BUNDLE_NAMES = ['careless', 'failing', 'parts'];

/** The words to try with each command that needs some. Any other is run bare. */
const WORDS = {
  'bundle:list': ['-t 0 -l', '-t 0 -u'],
  'bundle:services': ['-a -p'],
  ...Object.fromEntries(['bundle:revisions', 'bundle:tree-show', 'bundle:resolve'].map((name) => [name, BUNDLE_NAMES])),
  'config:history': PIDS,
  'config:meta': PIDS,
  'config:property-list': PIDS.flatMap((pid) => [`-p ${pid}`, `--raw -p ${pid}`]),
  'config:property-get': ['-p shop slash', '--raw -p nested db'],
  'feature:info': ['planted', '-x planted', '-c planted'],
  'instance:list': ['', '-o'],
  'mbean:get': ['', 'Note', 'Password', 'Code', 'Pool', 'Broken'].map((name) => `careless:type=Careless ${name}`),
  'mbean:invoke': ['careless:type=Careless tell'],
  'mbean:list': ['-m'],
  'scr:info': ['Part'],
  'service:list': ['-a'],
  'shell:cat': ['etc/db.txt'],
  'shell:echo': ['${shop.password} ${env:SHOP_API_TOKEN}'],
};
/** They wait or end the console. `log:tail` shows what `log:display` does. */
const NOT_RUN = /^(log:tail|jaas:su|shell:(logout|exit|while|until|watch|less))/;

/** The secrets in a text, each with what comes before it. */
function leaksIn(text) {
  return [
    ...new Set([...text.matchAll(PLANTED)].map(({ 0: secret, index }) => text.slice(index - 40, index) + secret)),
  ];
}

function textsBelow(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.map((entry) => readFileSync(join(entry.parentPath, entry.name), 'utf8')).join('\n');
}

async function everyLineFor(container, user) {
  const commands = await container.json('help', { user: 'viewer' });
  const names = commands.map(({ name, scope }) => (name.includes(':') ? name : `${scope}:${name}`));
  expect(names).toEqual(expect.arrayContaining(Object.keys(WORDS)));
  const lines = names
    .filter((name) => !NOT_RUN.test(name))
    .flatMap((name) => (WORDS[name] ?? ['']).flatMap((words) => [`${name} ${words}`, `${name} --json ${words}`]));
  const script = [
    'stack-traces-print',
    ...lines.map((line) => `try { echo | ${line} } { echo $exception }`),
    'echo end',
  ];
  const { stdout, stderr } = await container.ssh('', { user, input: `${script.join('\n')}\n` });
  expect(stdout).toMatch(/\nend\n$/);
  return stdout + stderr;
}

describe.skipIf(lacks('ssh', 'ssh-keygen', 'sftp'))('secrets planted in every form and place', async () => {
  const container = await sharedContainer({ files: { ...SETTINGS, ...BUNDLES }, env: ENVIRONMENT });
  const install = (name, user = 'karaf') =>
    container.ssh(`bundle:install -s ${container.path(`src/${name}`)}`, { user });
  await container.exec(`feature:install webconsole; feature:repo-add file:${container.path('src/features.xml')}`);
  for (const name of ['careless.ts', 'failing.ts', 'threaded', 'parts.ts']) await install(name);
  await container.exec(`
    config:property-set -p shop slash postgres://u:Zq9-changed/x@h/db
    config:property-set -p shop slash postgres://u:Zq9-a/Zq9-b@h/db
    config:property-set -p shop tenant.b.login Zq9-typed
    config:property-set -p later db '{"password":"Zq9-typed-json"}'
    system:property later.token Zq9-typed-property`);
  const properties = { apiKey: 'Zq9-posted', url: 'pg://u:Zq9-posted/x@h' };
  await jolokia(container, {
    type: 'exec',
    mbean: karaf('config'),
    operation: 'append',
    arguments: ['later', properties],
  });
  container.write({ 'etc/nested.cfg.json': { ...SETTINGS['etc/nested.cfg.json'], db: { password: 'Zq9-edited' } } });
  await container.exec('config:exists nested');
  const gathered = await container.exec('careless:say');

  test('an admin reads them, and so does the bundle that then spills them', async () => {
    const planted = JSON.stringify([Object.values(SETTINGS), ENVIRONMENT]).match(PLANTED);
    const notInEffect = ['Zq9-nested', 'Zq9-syntax', 'Zq9-invalid'];
    expect(planted.filter((secret) => !gathered.includes(secret) && !notInEffect.includes(secret))).toEqual([]);
    expect(await container.exec('config:list')).toMatch(/Zq9-edited.*Zq9-secret-file/s);
    expect(await container.exec('mbean:get careless:type=Careless Password')).toContain('Zq9-form-attribute');
  });

  test.each(['viewer', 'manager'])('no command shows one to a %s', async (user) => {
    const text = await everyLineFor(container, user);
    expect(leaksIn(text)).toEqual([]);
    for (const shown of ['db.test', 'careless *** ***', 'failing *** ***', 'part ***', 'threaded *** ***']) {
      expect(text).toContain(shown);
    }
  });

  test('nor does the failure of a start that a manager asks for', async () => {
    const { stdout, stderr } = await container.ssh('bundle:start failing', { user: 'manager' });
    expect(stdout + stderr).toContain('failing *** ***');
    expect(leaksIn(stdout + stderr)).toEqual([]);
  });

  test('no attribute, operation or notification of any MBean does', async () => {
    const ask = (request) => jolokia(container, request, 'viewer');
    const { value: domains } = await ask({ type: 'list' });
    const mbeans = Object.entries(domains).flatMap(([domain, all]) =>
      Object.entries(all).map(([keys, { attr = {}, op = {} }]) => ({ mbean: `${domain}:${keys}`, attr, op })),
    );
    const requests = mbeans.flatMap(({ mbean, attr, op }) => [
      ...Object.keys(attr).map((attribute) => ({ type: 'read', mbean, attribute })),
      ...Object.entries(op).flatMap(([name, overloads]) =>
        [overloads].flat().flatMap(({ args }) => {
          const operation = `${name}(${args.map(({ type }) => type)})`;
          const firsts = { pid: PIDS, bundleId: BUNDLE_NAMES, name: ['planted'] }[args[0]?.name] ?? ['x'];
          const given = (first) => args.map((_, at) => (at === 0 ? first : 'slash'));
          return firsts.map((first) => ({ type: 'exec', mbean, operation, arguments: given(first) }));
        }),
      ),
    ]);
    const replies = [domains];
    for (let at = 0; at < requests.length; at += 50) {
      const config = { includeStackTrace: 'true' };
      replies.push(await ask(requests.slice(at, at + 50).map((request) => ({ ...request, config }))));
    }
    const { id: client, backend } = (await ask({ type: 'notification', command: 'register' })).value;
    const listener = { type: 'notification', command: 'add', client, mode: 'pull', mbean: 'careless:type=Careless' };
    const pull = { type: 'exec', mbean: backend.pull.store, operation: 'pull' };
    const { value: handle } = await ask(listener);
    const pulled = async () => replies.push(await ask({ ...pull, arguments: [client, handle] })) && replies.at(-1);
    await expect.poll(async () => (await pulled()).value.notifications.length).toBeGreaterThan(0);
    await ask({ type: 'notification', command: 'unregister', client });
    const text = JSON.stringify(replies);
    expect(leaksIn(text)).toEqual([]);
    expect(text).toMatch(/careless \*\*\* \*\*\*/);
    expect(text).toContain('db.test');
  });

  test('nor the metrics, the health checks, a failing route or the web console', async () => {
    const api = '/system/console/api';
    const texts = [];
    for (const path of ['/metrics', '/health/ready', '/health/live', '/careless', `${api}/status`, `${api}/declared`]) {
      const response = await container.fetch(path, { user: 'viewer' });
      expect([401, 403, 404]).not.toContain(response.status);
      texts.push(await response.text());
    }
    const commands = [
      ['config:list'],
      ['bundle:diag'],
      ['service:list'],
      ...PIDS.map((pid) => ['config:history', pid]),
    ];
    const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(commands) };
    texts.push(await (await container.fetch(`${api}/run`, { user: 'viewer', ...post })).text());
    expect(texts.at(-1)).toContain('db.test');
    let stream = '';
    for await (const chunk of (await container.fetch(`${api}/log`, { user: 'viewer' })).body) {
      stream += Buffer.from(chunk);
      if (stream.includes('END PRIVATE KEY')) break;
    }
    expect(leaksIn([...texts, stream].join('\n'))).toEqual([]);
  });

  test('nor any file that a viewer can fetch', async () => {
    const cwd = temporaryFolder();
    await sftp(container, ['get -r / all'], { user: 'viewer', cwd });
    expect(textsBelow(cwd)).toContain('careless *** ***');
    expect(leaksIn(textsBelow(cwd))).toEqual([]);
  });

  test('the histories and the audit log keep none', async () => {
    const session = await openConsole(container);
    const lines = [
      'config:property-set -p shop tenant.c.login Zq9-history',
      'config:property-set -p later url pg://u:Zq9-history/x@h',
      `echo '{"password":"Zq9-history-json"}'`,
      'echo Zq9-secret-file',
      'bundle:stop Zq9-secret-file',
      'bundle:stop "Authorization: Bearer Zq9-history-header"',
    ];
    for (const line of lines) {
      session.type(`${line}\r`);
      await session.answers();
    }
    await session.answers();
    const stores = ['data/storage/cruet.shell', 'data/storage/cruet.config-admin/history'].map((each) =>
      textsBelow(container.path(each)),
    );
    const audit = container.read('data/security/audit.log');
    expect([stores[0], stores[1], audit]).toEqual(
      ['mark', 'tenant.c.login', 'bundle:stop ***'].map((text) => expect.stringContaining(text)),
    );
    expect(leaksIn([...stores, audit].join('\n'))).toEqual([]);
  });

  test('a mask never confirms the guess of a viewer', async () => {
    const request = {
      type: 'exec',
      mbean: karaf('feature'),
      operation: 'infoFeature(java.lang.String)',
      arguments: ['Zq9-secret-file'],
    };
    expect((await jolokia(container, request, 'viewer')).error).toContain('Zq9-secret-file');
    const session = await openConsole(container, { user: 'viewer' });
    session.type('echo Zq9-secret-file\r');
    await session.answers();
    await session.answers();
    expect(textsBelow(container.path('data/storage/cruet.shell'))).toContain('echo Zq9-secret-file');
  });

  test('the dump has none', async () => {
    await container.exec('dev:dump-create -d dump');
    const text = textsBelow(container.path('dump'));
    expect(text).toContain('careless *** ***');
    expect(leaksIn(text)).toEqual([]);
  });

  test('the log goes on masking while config-admin is away, and after its own restart', async () => {
    await container.exec('bundle:stop -f config-admin; bundle:restart -f cruet.log; bundle:restart threaded');
    expect(container.log().match(/threaded \*\*\* \*\*\*/g)).toHaveLength(2);
    await container.exec('bundle:start -f config-admin');
    expect(leaksIn(container.log())).toEqual([]);
  });

  test.each([
    ['cleanall', undefined],
    ['clean', 'etc/.secret-keys.json'],
  ])('a declared secret stays one after a start with %s, without %s', async (how, lost) => {
    await container.stop();
    if (lost) rmSync(container.path(lost));
    container.options.args = [how];
    await container.start();
    expect(await container.bundle('careless')).toBeUndefined();
    const text = await container.exec('config:list', { user: 'viewer' });
    expect(text).toContain('declared = ********');
    expect(leaksIn(text)).toEqual([]);
  });
});

describeWithEtcd("a group's secrets", async (cleanup) => {
  const etcd = await startEtcd(cleanup);
  const declaring = `import { defineSettings } from 'cruet/config';
    export const start = (context) => context.track(defineSettings('shop', { login: { type: 'string', secret: true } }), () => {});`;
  const [a, b] = await Promise.all([
    startNode(cleanup, etcd, 'a', { files: { 'deploy/declaring.ts': declaring } }),
    startNode(cleanup, etcd, 'b'),
  ]);

  test('are hidden on a node that lacks the bundle that declares them', async () => {
    for (const node of [a, b]) await expect.poll(() => node.log(), { timeout: 50_000 }).toContain('Joined the group');
    const values = {
      host: 'db.test',
      login: 'Zq9-declared',
      url: 'pg://u:Zq9-a/b@h',
      json: '{"token":"Zq9-json"}',
      word: 'Zq9-word',
      password: '${word}',
    };
    const set = ([key, value]) => `cluster:config-property-set default shop ${key} '${value}'`;
    await a.exec(Object.entries(values).map(set).join('\n'));
    await expect.poll(() => b.config('shop')).toContain('password');
    const lines = [
      'cluster:config-list default',
      'cluster:status',
      'config:list',
      'config:history shop',
      'log:display',
    ];
    for (const node of [a, b]) {
      const text = await node.exec(lines.flatMap((line) => [line, `${line} --json`]).join('\n'), { user: 'viewer' });
      expect(text).toContain('db.test');
      expect(leaksIn(text)).toEqual([]);
    }
  });
});
