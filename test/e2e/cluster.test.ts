import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { describeWithEtcd, startCluster, waitForStatus } from '../support/cluster.ts';
import { failureOf } from '../support/shared-container.ts';

const MAILER = `import { defineSettings } from 'cruet/config';
const Mail = defineSettings('mail', {
  port: { type: 'integer', default: 25, max: 65535, description: 'Port' },
  login: { type: 'string', secret: true, description: 'Login' },
});
export function start(context) {
  context.use({ mail: Mail }, ({ mail }) => context.log.info('Mail port ' + mail.port));
}`;
const ARTIFACTS = '/cruet/v1/artifacts/';

describeWithEtcd('a cluster of three', async (cleanup) => {
  const { etcd, nodes, start } = await startCluster(cleanup, { files: { 'deploy/mailer.js': MAILER } });
  const [a, b, c] = nodes;
  const onAll = (action) => Promise.all(nodes.map(action));
  const states = (name) => onAll(async (node) => (await node.bundle(name))?.state);

  test('lists its nodes and groups', async () => {
    expect(await b.json('cluster:node-list')).toMatchObject([
      { node: 'a', local: false },
      { node: 'b', local: true },
      { node: 'c', local: false },
    ]);
    expect(await a.exec('cluster:group-list')).toMatch(/default +│ a b c +│ x/);
    expect(await failureOf(a, 'cluster:config-list defualt')).toContain("Cluster group defualt doesn't exist");
  });

  test('a setting reaches every node, and a node gets its own value back', async () => {
    b.write({ 'etc/mail.cfg': '# mine\nport = 26\nhost = b\n' });
    await a.exec('cluster:config-property-set default mail port 2525');
    expect(nodes.map((node) => node.config('mail'))).toEqual([
      'port = 2525\n',
      '# mine\nport = 2525\nhost = b\n',
      'port = 2525\n',
    ]);
    await expect.poll(() => c.log()).toContain('Mail port 2525');
    expect(await c.exec('cluster:config-property-list default mail')).toBe('   port = 2525\n');
    expect(await c.json('cluster:config-list default')).toEqual([{ pid: 'mail', values: { port: '2525' } }]);

    await c.exec('cluster:config-property-delete default mail port');
    expect(nodes.map((node) => node.config('mail'))).toEqual([undefined, '# mine\nport = 26\nhost = b\n', undefined]);
  });

  test.each([
    ['mail port many', 'port must be a whole number'],
    ['../escape a 1', 'cannot be a PID'],
    ['org.apache.karaf.shell sshPort 1', 'stays local'],
    ['cruet.cluster group other', 'stays local'],
  ])('refuses %s', async (words, cause) => {
    expect(await failureOf(a, `cluster:config-property-set default ${words}`)).toContain(cause);
    expect(await etcd.keys('/cruet/v1/state/default/config/')).toEqual([]);
  });

  test('odd keys and values arrive as they were typed, and are no drift', async () => {
    const values = { q: '"quoted"', 'a b': ' ü\\x ', ['__proto__']: '1', empty: '', home: '${karaf.base}/x' };
    const lines = Object.entries(values).map(
      ([key, value]) => `cluster:config-property-set --no-wait default odd '${key}' '${value}'`,
    );
    await a.exec(lines.join(' && '));
    await waitForStatus(a);
    expect(Object.entries(await b.json('config:property-list -p odd --raw'))).toEqual(Object.entries(values));
    await a.exec('cluster:config-delete default odd');
    expect(b.config('odd')).toBeUndefined();
  });

  test('ignores a local key that etcd holds', async () => {
    const entry = { values: { sshPort: '1', sshIdleTimeout: '123456' }, secrets: [] };
    await etcd.ask((client) =>
      client.put('/cruet/v1/state/default/config/org.apache.karaf.shell').value(JSON.stringify(entry)),
    );
    await expect.poll(() => b.config('org.apache.karaf.shell')).toContain('sshIdleTimeout = 123456');
    expect(b.config('org.apache.karaf.shell')).toContain(`sshPort = ${b.port}\n`);
    await a.exec('cluster:config-delete default org.apache.karaf.shell');
  });

  test('references stay references, and secrets are masked and kept out of logs', async () => {
    for (const node of nodes) node.write({ 'etc/word': `word-of-${node.name}` });
    await a.exec(
      "cluster:config-property-set default mail word '$[secret:word]'; cluster:config-property-set default mail login hunter2",
    );
    expect(await b.json('config:property-get -p mail word')).toBe('word-of-b');
    expect(JSON.stringify(await etcd.ask((client) => client.getAll().strings()))).not.toContain('word-of');
    expect(await c.json('cluster:config-property-list default mail')).toEqual({
      word: '$[secret:word]',
      login: 'hunter2',
    });
    expect((await c.json('cluster:config-property-list default mail', { user: 'manager' })).login).toBe('********');
    const audit = a.read('data/security/audit.log');
    expect(audit).toContain('cluster:config-property-set default mail login');
    expect(audit + a.log() + b.log()).not.toContain('hunter2');
    await a.exec('cluster:config-delete default mail');
  });

  test('each role is offered its commands', async () => {
    const offered = async (user) =>
      (await a.json('help', { user })).flatMap(({ command }) => command.match(/(?<=^cluster:).*/) ?? []).sort();
    const viewer = [
      'bundle-list',
      'config-list',
      'config-property-list',
      'feature-list',
      'group-list',
      'node-list',
      'status',
    ];
    const manager = [...viewer, 'bundle-start', 'bundle-stop', 'config-property-delete', 'config-property-set'];
    const code = ['bundle-install', 'bundle-uninstall', 'bundle-update', 'feature-install', 'feature-uninstall'];
    expect(await Promise.all(['viewer', 'manager', 'karaf'].map(offered))).toEqual([
      viewer,
      manager.toSorted(),
      [...manager, ...code, 'config-delete', 'sync'].sort(),
    ]);
  });

  test.each([
    "config-property-set default mail copy '${env:HOME}'",
    'config-property-set default org.apache.karaf.command.acl.bundle install manager',
    'config-property-delete default org.apache.karaf.shell sshRole',
  ])('a manager may not %s', async (line) => {
    expect(await failureOf(b, `cluster:${line}`, 'manager')).toContain('needs the admin role');
    expect(
      b
        .read('data/security/audit.log')
        .trim()
        .split('\n')
        .findLast((each) => each.includes(' refusal ')),
    ).toContain(line.split(' ')[2]);
  });

  test("a local command's ACL rules hold for its cluster twin", async () => {
    const acl = (scope) => `org.apache.karaf.command.acl.${scope}`;
    c.write({
      [`etc/${acl('bundle')}.cfg`]: 'stop[/.*billing.*/] = admin\n',
      [`etc/${acl('config')}.cfg`]: 'property-set[/.*prices.*/] = admin\n',
    });
    await c.exec(`config:property-list -p ${acl('bundle')}; config:property-list -p ${acl('config')}`);
    for (const line of ['bundle-stop default billing', 'config-property-set default prices a 1']) {
      await expect
        .poll(async () => (await c.ssh(`cluster:${line}`, { user: 'manager' })).stdout)
        .toContain('apply here too');
    }
    expect(c.read('data/security/audit.log')).toMatch(/refusal.*cluster:bundle-stop/);
    expect(await failureOf(c, 'cluster:bundle-stop default other', 'manager')).not.toContain('credentials');
    await c.exec(`config:delete ${acl('bundle')}; config:delete ${acl('config')}`);
  });

  test('no acknowledged write is lost when all nodes write to one PID at once', async () => {
    const keysOf = (node) => Array.from({ length: 8 }, (_, index) => `${node.name}${index}`);
    const script = (node) => keysOf(node).map((key) => `cluster:config-property-set --no-wait default race ${key} 1`);
    await onAll((node) => node.exec(script(node).join(' && '), { user: 'manager' }));
    await waitForStatus(a);
    for (const node of nodes) expect(node.config('race').match(/^\w+/gm).sort()).toEqual(nodes.flatMap(keysOf));
  });

  test('a folder over the request size of etcd reaches all, is stopped, started and removed', async () => {
    a.write({
      'large/package.json': { name: 'large', version: '1.0.0' },
      'large/index.js': speaker('large', "require('node:fs').statSync(__dirname + '/data.bin').size"),
      'large/data.bin': randomBytes(2_000_000),
    });
    await a.exec('cluster:bundle-install -s default large');
    expect(await onAll((node) => node.exec('large:say'))).toEqual(Array(3).fill('2000000\n'));
    expect(await etcd.keys(ARTIFACTS)).toHaveLength(4);
    expect(await b.json('cluster:bundle-list default')).toMatchObject([
      { name: 'large', state: 'Active', active: '3/3' },
    ]);

    await b.exec('cluster:bundle-stop default large', { user: 'manager' });
    expect(await states('large')).toEqual(Array(3).fill('Resolved'));
    await c.exec('cluster:bundle-start default large/1.0.0', { user: 'manager' });
    expect(await states('large')).toEqual(Array(3).fill('Active'));
    await c.exec('cluster:bundle-uninstall default large');
    expect(await states('large')).toEqual(Array(3).fill(undefined));
    expect(await etcd.keys(ARTIFACTS)).toEqual([]);
  });

  test.each([
    [
      'huge',
      { 'huge/package.json': { name: 'huge' }, 'huge/index.js': '', 'huge/data': randomBytes(33 * 2 ** 20) },
      'up to 32 MiB',
    ],
    ['broken.js', { 'broken.js': 'export function start( {' }, 'broken.js'],
    ['needy.js', { 'needy.js': "export { start } from './deploy/mailer.js';" }, 'travels alone'],
    ['mailer.js', { 'mailer.js': MAILER }, 'of its own'],
  ])('refuses to install %s', async (name, files, cause) => {
    a.write(files);
    expect(await failureOf(a, `cluster:bundle-install -s default ${name}`)).toContain(cause);
    expect([...(await etcd.keys(ARTIFACTS)), ...(await etcd.keys('/cruet/v1/state/default/bundle/'))]).toEqual([]);
  });

  test("a node's own bundle is neither replaced nor removed, and a system bundle is guarded", async () => {
    c.write({ 'twin.js': speaker('twin', "'local'") });
    a.write({ 'twin.js': speaker('twin', "'shared'") });
    await c.exec('bundle:install -s twin.js');
    expect(await failureOf(a, 'cluster:bundle-install -s -l 30 default twin.js')).toContain(
      'c, bundle twin: The node has a twin of its own',
    );
    await waitForStatus(b, ['a In sync', 'b In sync', 'c Failure bundle twin']);
    expect(await failureOf(a, 'cluster:bundle-stop default twin', 'manager')).toContain('needs the admin role');
    expect(await failureOf(c, 'cluster:bundle-uninstall default twin')).toContain('Add -f');
    await a.exec('cluster:bundle-uninstall -f default twin');
    expect(await states('twin')).toEqual([undefined, undefined, 'Active']);
  });

  test('status shows drift, and sync undoes it', async () => {
    a.write({ 'hello.js': speaker('hello', "'hi'") });
    await a.exec('cluster:bundle-install -s default hello.js && cluster:config-property-set default app colour red');
    await b.exec('bundle:stop hello');
    await c.exec('config:property-set -p app colour blue');
    await waitForStatus(a, ['a In sync', 'b Drift bundle hello', 'c Drift config app']);
    await a.exec('cluster:sync');
    expect([c.config('app'), await b.exec('hello:say')]).toEqual(['colour = red\n', 'hi\n']);
  });

  test('a feature reaches all with its repository, and stays where it was there before', async () => {
    a.write({
      'tool.js': speaker('tool', "'tool'"),
      'features.xml': `<features name="shop"><feature name="tools" version="1.0.0"><bundle>file:${a.path('tool.js')}</bundle></feature></features>`,
    });
    await a.exec(`feature:repo-add file:${a.path('features.xml')} && feature:install tools`);
    await a.exec('cluster:feature-install default tools');
    expect(await states('tool')).toEqual(Array(3).fill('Active'));
    expect(await b.json('cluster:feature-list default')).toMatchObject([{ name: 'tools', version: '1.0.0' }]);
    await b.exec('cluster:feature-uninstall default tools');
    expect(await states('tool')).toEqual(['Active', undefined, undefined]);
    expect(await b.exec('feature:repo-list')).not.toContain('shop');
    expect(await failureOf(a, 'cluster:feature-install default absent')).toContain('No matching features');
  });

  test('another group is apart, and a node that joins refuses a damaged artifact until it is given again', async ({
    onTestFinished,
  }) => {
    const d = await start('d', { group: 'edge', repairInterval: 500 });
    onTestFinished(() => d.stop());
    await a.exec('cluster:config-property-set edge app colour green');
    expect([a.config('app'), d.config('app'), await d.bundle('hello')]).toEqual([
      'colour = red\n',
      'colour = green\n',
      undefined,
    ]);
    await d.exec('config:property-set -p app colour blue');
    await expect.poll(() => d.config('app')).toBe('colour = green\n');

    const [chunk] = await etcd.keys(ARTIFACTS);
    await etcd.ask((client) => client.put(chunk).value(speaker('hello', "'altered'")));
    await d.exec('config:property-set -p cruet.cluster group default');
    await waitForStatus(a, ['a In sync', 'b In sync', 'c In sync', 'd Failure bundle hello']);
    expect(await a.exec('cluster:status default')).toContain('does not match its hash');
    await a.exec('cluster:bundle-update default hello');
    expect([d.config('app'), await d.exec('hello:say')]).toEqual(['colour = red\n', 'hi\n']);
  });
});
