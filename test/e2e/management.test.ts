import { readdirSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { folderBundle, waitForState } from '../support/bundles.ts';
import { jolokia, karaf, SHOP, SHOP_NAME } from '../support/jolokia.ts';
import { lacks, run } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';

const CHECKS = `import { HealthCheck } from 'cruet/management';
export function start(context) {
  const fault = () => context.framework.properties.get('fault');
  context.provide(HealthCheck, { name: 'database', check() { if (fault() === 'ready') throw new Error('No route to db://me:pw@db'); } });
  context.provide(HealthCheck, { name: 'pulse', kind: 'live', check: () => fault() === 'live' ? new Promise(() => {}) : true });
  context.log.info('Connecting with hunter2-of-app and ' + process.env.SHOP_TOKEN);
}
`;

const container = await sharedContainer({
  env: { SHOP_TOKEN: 'token-of-env' },
  files: {
    'deploy/shop.js': SHOP,
    'deploy/checks.js': CHECKS,
    ...folderBundle('apart', SHOP.replace('acme:', 'apart:'), { isolation: 'worker' }),
    'etc/app.cfg':
      '# Kept\ncolour = red\nhome = ${karaf.name}\npassword = hunter2-of-app\nurl = db://me:pw-of-url@db\n',
    'etc/system.properties': 'api.token = token-of-system\n',
    'spare.js': 'export function start() {}',
    'broken/spare.js': 'export function start() { throw new Error("Out of order"); }',
    'next/spare.js': 'export function start() { return 2; }',
  },
});

async function value(request, user = 'karaf') {
  const reply = await jolokia(container, request, user);
  if (reply.status !== 200) throw new Error(reply.error);
  return reply.value;
}
const read = (mbean, attribute) => value({ type: 'read', mbean, attribute });
const exec = (mbean, operation, values = [], user = 'karaf') =>
  value({ type: 'exec', mbean, operation, arguments: values }, user);
const audit = () => container.read('data/security/audit.log');

describe('the standard MBeans', () => {
  test('install, update and roll back a bundle', async () => {
    const id = await exec(karaf('bundle'), 'install', ['spare.js', true]);
    expect((await read(karaf('bundle'), 'Bundles'))[id]).toEqual({
      ID: id,
      Name: 'spare',
      'Symbolic Name': 'spare',
      Version: '0.0.0',
      'Start Level': 80,
      State: 'Active',
      'Update Location': expect.stringContaining('spare.js'),
    });
    const update = (location) => exec(karaf('bundle'), 'update(java.lang.String,java.lang.String)', [id, location]);
    await expect(update('broken/spare.js')).rejects.toThrow('Out of order');
    expect((await read(karaf('bundle'), 'Diag')).spare).toMatchObject({
      Status: 'Active',
      Diag: expect.stringContaining('Out of order'),
    });
    await update('next/spare.js');
    await exec('cruet:type=Bundles', 'rollback', ['spare']);
    expect((await exec('cruet:type=Bundles', 'getRevisions', ['spare'])).find(({ current }) => current).number).toBe(1);
    expect(audit()).toMatch(
      /change user="karaf" .*mbean:invoke org.apache.karaf:type=bundle,name=root install spare.js true/,
    );
  });

  test("have Karaf's tables of services and features", async () => {
    const { id } = await container.bundle('shop');
    expect(await exec(karaf('service'), 'getServices(long)', [id])).toEqual({
      indexNames: ['Interfaces', 'Properties'],
      values: [
        { Interfaces: ['cruet.management.MBean'], Properties: expect.arrayContaining([`service.bundleid = ${id}`]) },
      ],
    });
    const { ssh } = await read(karaf('feature'), 'Features');
    expect(Object.values(ssh)).toMatchObject([{ Name: 'ssh', Blacklisted: false, Bundles: expect.any(Array) }]);
    expect(await exec(karaf('feature'), 'infoFeature', ['ssh'])).toEqual({ ssh });
  });

  test('mask secrets below admin, and a round trip keeps them and the placeholders', async () => {
    const seen = await exec(karaf('config'), 'listProperties', ['app'], 'manager');
    expect(JSON.stringify(seen)).not.toMatch(/hunter2|pw-of-url/);
    const { colour: _, ...rest } = seen;
    await exec(karaf('config'), 'update', ['app', { ...rest, size: 2 }], 'manager');
    expect(container.read('etc/app.cfg')).toBe(
      '# Kept\nhome = ${karaf.name}\npassword = hunter2-of-app\nurl = db://me:pw-of-url@db\nsize = 2\n',
    );
    expect(await exec(karaf('config'), 'getProperty', ['app', 'password'])).toBe('hunter2-of-app');
    expect(await exec(karaf('config'), 'getProperty', ['app', 'colour'])).toBeNull();
  });

  test('check, preview and record a change of settings', async () => {
    const pid = 'org.apache.karaf.jaas';
    const config = (operation, ...values) => exec('cruet:type=Config', operation, [pid, ...values]);
    expect((await config('describe')).settings).toContainEqual(
      expect.objectContaining({ key: 'audit.maxFiles', default: 10 }),
    );
    expect(await config('diff', { 'audit.maxFiles': 3 })).toEqual([{ key: 'audit.maxFiles', after: '3' }]);
    await expect(config('apply', { note: 'x', 'audit.maxFiles': 'many' })).rejects.toThrow('audit.maxFiles');
    expect((await config('describe')).values).not.toHaveProperty('note');
    await config('apply', { 'audit.maxFiles': 3 });
    expect((await config('getHistory')).at(-1)).toMatchObject({
      author: 'karaf',
      changes: [{ key: 'audit.maxFiles' }],
    });
  });

  test('make configurations', async () => {
    await exec(karaf('config'), 'create', ['made']);
    const pid = await exec(karaf('config'), 'createFactoryConfiguration(java.lang.String,java.util.Map)', [
      'pool',
      { a: 1 },
    ]);
    expect(await read(karaf('config'), 'Configs')).toEqual(expect.arrayContaining(['made', pid]));
  });

  test('see the event loop held up', async () => {
    await read('cruet:type=Process', 'EventLoopDelay');
    container.write({
      'busy.js': 'export function start() { for (const end = Date.now() + 300; Date.now() < end; ); }',
    });
    await container.exec('bundle:install -s busy.js');
    await expect.poll(async () => (await read('cruet:type=Process', 'EventLoopDelay')).max).toBeGreaterThan(250);
  });
});

describe('the mbean commands', () => {
  test('list, get, set and invoke', async () => {
    expect(await container.json('mbean:list "acme:*"')).toEqual([
      { name: SHOP_NAME, bundle: 'shop', description: 'A shop' },
    ]);
    expect(await container.exec('mbean:list -m "acme:*"')).toContain('echo(java.lang.String,[Ljava.lang.String;)');
    expect(await container.exec('mbean:set "acme:*" Limit 8 && mbean:get "acme:*" Limit')).toBe('8\n');
    expect(await container.json('mbean:get "acme:*"')).toMatchObject({ Limit: 8, Open: true });
    expect(await container.json('mbean:invoke "acme:*" echo a b,c')).toEqual(['a', ['b', 'c']]);
    expect(await container.exec(`mbean:get ${karaf('bundle')} Bundles`)).toMatch(/^ID +│ Name +│ Symbolic Name/);
    expect(await failureOf(container, 'mbean:set "acme:*" Limit lots')).toContain('Limit must be a whole number');
    expect(await failureOf(container, 'mbean:get "*:*" Name')).toContain('must match one');
  });

  test('reach an MBean in a worker thread', async () => {
    expect(await container.exec('mbean:set "apart:*" Limit 6 && mbean:get "apart:*" Limit')).toBe('6\n');
  });

  test('keep secrets out of the logs', async () => {
    await container.exec('mbean:set "acme:*" Pin s3cret-pin');
    await failureOf(container, 'mbean:invoke "acme:*" unlock s3cret-word');
    await exec(karaf('config'), 'setProperty', ['other', 'password', 's3cret-value']);
    await exec(karaf('config'), 'append', ['other', { token: 's3cret-map' }]);
    await exec(karaf('system'), 'setProperty', ['db.password', 's3cret-property', false]);
    expect(audit()).toContain('setProperty other password ***');
    expect(audit() + container.log()).not.toContain('s3cret');
  });

  test('a faulty MBean is reported, and the others stay', async () => {
    container.write({ 'faulty.js': SHOP.replace('acme:', 'faulty:').replace("'long'", "'number'") });
    await container.exec('bundle:install -s faulty.js');
    await expect.poll(() => container.log()).toContain('must give Sales one of the types string, boolean');
    await container.exec('bundle:uninstall faulty');
    await waitForState(container, 'management', 'Active');
  });
});

describe('health', () => {
  const statuses = () =>
    Promise.all(['live', 'ready'].map(async (kind) => (await container.fetch(`/health/${kind}`)).status));

  test('follows the checks of bundles, and tells strangers only their names', async () => {
    expect(await statuses()).toEqual([200, 200]);
    await container.exec('health:check && system:property fault ready');
    expect(await statuses()).toEqual([200, 503]);
    const { status, checks } = await (await container.fetch('/health/ready')).json();
    expect([status, checks]).toEqual(['DOWN', expect.arrayContaining([{ name: 'database', status: 'DOWN' }])]);
    expect(await failureOf(container, 'health:check', 'viewer')).toMatch(
      /database +│ DOWN .*No route to db:\/\/\*\*\*@db/,
    );
  });

  test('a check that hangs fails', async () => {
    await container.exec('system:property fault live');
    expect(await statuses()).toEqual([503, 503]);
    await container.exec('system:property -u fault');
  });
});

describe('/metrics', () => {
  const scrape = async () => (await container.fetch('/metrics', { user: 'viewer' })).text();

  test('counts what happened, through a restart of its own bundle', async () => {
    expect((await container.fetch('/metrics')).status).toBe(401);
    await container.fetch('/metrics', { user: 'nobody' });
    await scrape();
    await container.exec('bundle:restart shop; bundle:restart -f management');
    const lines = (await scrape()).split('\n');
    expect(lines).toEqual(
      expect.arrayContaining([
        'cruet_bundle_state{bundle="shop",state="Active"} 1',
        'cruet_bundle_restarts_total{bundle="shop"} 1',
        'cruet_bundle_rollbacks_total{bundle="spare"} 2',
        'cruet_logins_total{outcome="refused"} 1',
        'cruet_health_check_up{check="pulse",bundle="checks"} 1',
        expect.stringMatching(/^cruet_bundle_start_duration_seconds{bundle="org.apache.karaf.shell.ssh"} \d/),
        expect.stringMatching(/^process_resident_memory_bytes \d/),
      ]),
    );
  });

  test.skipIf(lacks('promtool'))('passes promtool', async () => {
    expect(await run('promtool', ['check', 'metrics'], { input: await scrape() })).toEqual({
      status: 0,
      stdout: '',
      stderr: '',
    });
  });
});

describe('dev:dump-create', () => {
  test('writes an archive that tells much and holds no secret', async () => {
    const [, path] = /^Created dump archive: (.*)$/m.exec(await container.exec('dev:dump-create'));
    expect(statSync(path).mode & 0o777).toBe(0o600);
    const { stdout } = await run('tar', ['-xzOf', path]);
    for (const text of [
      '"symbolicName": "shop"',
      '"pid": "app"',
      'Connecting with *** and ***',
      '"libuv"',
      '"api.token": "***"',
    ]) {
      expect(stdout).toContain(text);
    }
    expect(stdout).not.toMatch(/hunter2|token-of|pw-of-url|s3cret|karaf-secret|PRIVATE KEY|"unavailable"/);
  });

  test('writes a folder, and overwrites nothing', async () => {
    await container.exec('dev:dump-create -d --no-thread-dump support');
    expect(readdirSync(container.path('support'))).toContain('karaf.log');
    expect(readdirSync(container.path('support'))).not.toContain('process.json');
    expect(await failureOf(container, 'dev:dump-create -d support')).toContain('exists already');
  });
});

test('halt is answered before the process ends, with an event stream open', async () => {
  const { id } = await value({ type: 'notification', command: 'register' });
  const stream = await container.fetch(`/jolokia/notification/open/${id}/sse`);
  expect(await exec(karaf('system'), 'halt')).toBeNull();
  expect(await stream.text()).toContain(':');
  expect(await container.exited).toBe(0);
  expect(container.log()).not.toMatch(/Cut off|left open/);
});
