import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeWithEtcd, healthOf, startEtcd, startNode, startRelay, waitForStatus } from '../support/cluster.ts';
import { temporaryFolder } from '../support/programs.ts';
import { failureOf } from '../support/shared-container.ts';

describeWithEtcd('an etcd with TLS and a login', async (cleanup) => {
  const folder = temporaryFolder(cleanup);
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost'];
  const keyType = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
  execFileSync('openssl', ['req', '-x509', ...keyType, ...subject, '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const etcd = await startEtcd(cleanup, {
    scheme: 'https',
    flags: [
      `--cert-file=${cert}`,
      `--key-file=${key}`,
      `--trusted-ca-file=${cert}`,
      '--client-cert-auth',
      '--bcrypt-cost=4',
    ],
    credentials: { rootCertificate: readFileSync(cert), certChain: readFileSync(cert), privateKey: readFileSync(key) },
  });
  await etcd.ask(async (client) => {
    await (await client.user('root').create('root-secret')).addRole((await client.role('root').create()).name);
    await (await client.role('cruet').create()).grant({
      permission: 'Readwrite',
      range: client.range({ prefix: '/cruet/' }),
    });
    await (await client.user('cruet').create('etcd-secret')).addRole('cruet');
    await client.auth.authEnable();
  });
  const settings = {
    endpoints: '',
    'tls.ca': cert,
    'tls.cert': cert,
    'tls.key': key,
    username: 'cruet',
    password: 'wrong',
  };
  const node = await startNode(cleanup, etcd, 'a', { settings });
  const set = (name, value) => node.exec(`config:property-set -p cruet.cluster ${name} '${value}'`);
  const url = `https://127.0.0.1:${node.relay.port}`;

  test('says what to set until it has endpoints', async () => {
    expect(await failureOf(node, 'cluster:status')).toContain('set endpoints to the address of etcd');
    expect(node.log()).toContain('set endpoints');
    expect(node.relay.connections()).toBe(0);
    expect(await healthOf(node)).toMatch(/^UP: .*set endpoints/);
  });

  test('never falls back to plain text', async () => {
    await set('endpoints', url.replace('https', 'http'));
    expect(await failureOf(node, 'cluster:status')).toContain('use https:// endpoints');
  });

  test('names a wrong password and an unknown authority', async () => {
    await set('endpoints', url);
    await expect.poll(() => failureOf(node, 'cluster:status')).toContain('authentication failed');
    await expect.poll(() => healthOf(node)).toMatch(/^DOWN: .*authentication failed/);
    await set('tls.ca', '');
    await expect.poll(() => failureOf(node, 'cluster:status')).toMatch(/self.signed certificate/);
    await set('tls.ca', cert);
  });

  test('joins with rights to its prefix alone, past a dead endpoint', async () => {
    const dead = await startRelay(cleanup, etcd.port);
    dead.cut();
    await set('endpoints', `https://127.0.0.1:${dead.port}, ${url}`);
    await set('password', 'etcd-secret');
    await waitForStatus(node, ['a In sync']);
    await node.exec('cluster:config-property-set default app n 1');
    expect(node.config('app')).toBe('n = 1\n');
    expect(node.log()).not.toContain('etcd-secret');
  });

  test('refuses a second container of the same name', async () => {
    const twin = await startNode(cleanup, etcd, 'a', {
      settings: { ...settings, endpoints: etcd.url, password: 'etcd-secret' },
    });
    await expect.poll(() => failureOf(twin, 'cluster:status')).toContain('Another container is a');
    expect(await healthOf(twin)).toMatch(/^DOWN: Another container is a/);
  });

  test('closes its connection', async () => {
    await node.exec('feature:uninstall cluster');
    await expect.poll(() => node.relay.connections()).toBe(0);
  });
});

describeWithEtcd('an etcd with JWT tokens', async (cleanup) => {
  const key = join(temporaryFolder(cleanup), 'jwt.key');
  writeFileSync(key, 'a key for this test');
  const etcd = await startEtcd(cleanup, {
    flags: [`--auth-token=jwt,sign-method=HS256,priv-key=${key}`, '--bcrypt-cost=4'],
  });
  const asRoot = (words) => etcd.ctl('--user=root:root-secret', ...words.split(' '));
  const node = await startNode(cleanup, etcd, 'a', { settings: { username: 'cruet', password: 'etcd-secret' } });
  const set = (value) => `cluster:config-property-set default app n ${value}`;

  test('a node that has its login already goes on when the logins are turned on', async () => {
    await waitForStatus(node, ['a In sync']);
    for (const words of [
      'user add root:root-secret',
      'user add cruet:etcd-secret',
      'role add cruet',
      'role grant-permission cruet --prefix readwrite /cruet/',
      'user grant-role cruet cruet',
      'role add root',
      'user grant-role root root',
      'auth enable',
    ]) {
      await etcd.ctl(...words.split(' '));
    }
    await node.exec(set(1));
    expect(node.config('app')).toBe('n = 1\n');
  });

  test.each([
    ['user add other:secret', 2],
    ['role add other', 3],
  ])('a change goes through after %s', async (words, value) => {
    await asRoot(words);
    await node.exec(set(value));
    expect(node.config('app')).toBe(`n = ${value}\n`);
  });

  test('a change without the right to write is refused for certain', async () => {
    await asRoot('role grant-permission cruet --prefix read /cruet/v1/state/');
    await asRoot('role grant-permission cruet --prefix readwrite /cruet/v1/nodes/');
    await asRoot('role grant-permission cruet readwrite /cruet/format');
    await asRoot('role revoke-permission cruet --prefix /cruet/');
    expect(await failureOf(node, set(4))).toMatch(/permission denied.*Nothing was changed/);
  });
});
