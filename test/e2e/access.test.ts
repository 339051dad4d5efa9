import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { openConsole } from '../support/ssh.ts';

const KEYS = 'etc/keys.properties';
const aclOf = (scope) => `etc/org.apache.karaf.command.acl.${scope}.cfg`;
const FORCE_RULE = 'press[/.*[-][f].*/] = admin\npress = manager # and nobody else\n';
const SECRETS = ['in-file', 'in-url', 'in-secret-file', 'in-environment', 'in-property'].map((at) => `s3cret-${at}`);

const container = await sharedContainer({
  env: { DB_TOKEN: SECRETS[3] },
  args: [`-Dvault.key=${SECRETS[4]}`],
  files: {
    'deploy/probe.js': `import { Command } from 'cruet/shell';
      export function start(context) {
        for (const scope of ['probe', 'side-probe']) context.provide(Command, {
          scope, name: 'press', description: 'Presses', arguments: { what: { description: 'What' } },
          options: { force: { type: 'boolean', flags: ['--force', '-f'], description: 'Hard' } },
          run: ({ options }) => (options.force ? 'FORCED' : 'PRESSED'),
        });
      }`,
    'deploy/my-feature.js': 'export function start() {}',
    [aclOf('probe')]: FORCE_RULE,
    'force.script': 'probe:press -f',
    'etc/db-secret': SECRETS[2],
    'etc/db.cfg': [
      `password = ${SECRETS[0]}`,
      `url = postgres://app:${SECRETS[1]}@db/app`,
      'a = $[secret:db-secret]',
      'b = ${env:DB_TOKEN}',
      'c = ${vault.key}',
      'd = ${password}',
    ].join('\n'),
  },
});

async function outputOf(command, user) {
  const { stdout, stderr } = await container.ssh(command, { user });
  return stdout + stderr;
}

const eventually = (command, user) => expect.poll(() => outputOf(command, user));

async function setAcl(scope, text) {
  container.write({ [aclOf(scope)]: text });
  await container.exec(`config:exists org.apache.karaf.command.acl.${scope}`);
}

describe('a rule on -f', () => {
  test.each([
    'probe:press -f',
    'probe:press --force',
    'probe:press x --force=TRUE',
    'press -f',
    'probe; press -f',
    'o = --force; probe:press $o',
    'c = probe:press; $c -f',
    'probe:press $(echo --force)',
    "alias 'p = { probe:press $args }'; p -f",
    '{ probe:press $it } -f',
    'each [-f] { probe:press $it }',
    'echo a | probe:press -f',
    'probe:press -f | cat',
    'echo $(probe:press -f)',
    'eval "probe:press -f"',
    'source force.script',
    'watch -n 0.1 probe:press -f | head -n 1',
    'USER = karaf; probe:press -f',
  ])('holds against %s', async (line) => {
    expect(await outputOf(line, 'karaf')).toContain('FORCED');
    const output = await outputOf(line, 'manager');
    expect(output).toMatch(/Insufficient credentials|Command not found: source/);
    expect(output).not.toContain('FORCED');
  });

  test('holds in the init script, and in a script that an ACL lets a manager source', async () => {
    const init = container.read('etc/shell.init.script');
    container.write({ 'etc/shell.init.script': 'probe:press\nprobe:press -f\n' });
    await setAcl('shell', 'source = manager');
    const output = await outputOf('source force.script', 'manager');
    container.write({ 'etc/shell.init.script': init });
    expect(output).toMatch(/PRESSED.*Insufficient credentials.*Insufficient credentials/s);
    expect(output).not.toContain('FORCED');
  });

  test('spares my-feature, and hides the command from a viewer', async () => {
    expect(await outputOf('probe:press my-feature', 'manager')).toBe('PRESSED\n');
    expect(await outputOf('probe:press', 'viewer')).toContain('Command not found');
  });

  test('can be written with the long name, for a scope with a dash', async () => {
    container.write({ [aclOf('side-probe')]: 'press[/.*--force.*/] = admin' });
    await eventually('side-probe:press -f', 'manager').toContain('Insufficient credentials');
    expect(await outputOf('side-probe:press', 'manager')).toBe('PRESSED\n');
  });
});

describe('ACL files', () => {
  test("take rules as Karaf's stock files write them, and lift no check on system bundles", async () => {
    await setAcl('bundle', 'stop[/.*[-][f].*/] = admin\nstop = manager\nstart = viewer');
    await setAcl(
      'system',
      'start-level[/.*[0-9][0-9][0-9]+.*/] = manager # high\nstart-level[/[^0-9]*/] = viewer\nstart-level = admin',
    );
    await setAcl('config', 'edit[/.*jmx[.]acl.*/] = admin\nedit[/.*app[.].+/] = admin\nedit = manager');
    await container.exec('bundle:stop my-feature; system:start-level 100; config:edit app', { user: 'manager' });
    await container.exec('bundle:start my-feature; system:start-level', { user: 'viewer' });
    for (const [line, user] of [
      ['system:start-level 100', 'viewer'],
      ['system:start-level 99', 'manager'],
      ['config:edit app.billing', 'manager'],
      ['bundle:stop log', 'manager'],
    ]) {
      expect(await failureOf(container, line, user)).toContain('Insufficient credentials');
    }
  });

  test('stay in force while config-admin is stopped, also across a restart of security', async () => {
    const admin = await openConsole(container);
    async function asAdmin(line) {
      admin.type(`${line}\r`);
      await admin.answers();
    }
    const manager = await openConsole(container, { user: 'manager' });
    async function asManager(line, answer) {
      manager.type(`${line}\r`);
      await manager.says(answer);
    }
    await asAdmin('bundle:stop -f config-admin');
    await asManager('probe:press', 'PRESSED');
    await asManager('probe:press -f', 'Insufficient credentials');
    await asAdmin('bundle:restart -f security');
    await asManager('probe:press -f', 'Command not found');
    await asAdmin('bundle:start -f config-admin');
    await asManager('probe:press', 'PRESSED');
    await asManager('probe:press -f', 'Insufficient credentials');
    expect(manager.text()).not.toContain('FORCED');
  });

  test('keep their last good rules when damaged, close a command on a bad pattern, and lift when deleted', async () => {
    await setAcl('probe', 'press = \\u00');
    expect(await outputOf('probe:press', 'manager')).toBe('PRESSED\n');
    expect(await outputOf('probe:press -f', 'manager')).toContain('Insufficient credentials');
    await setAcl('probe', 'press[/(?!x)/] = admin');
    expect(await outputOf('probe:press', 'manager')).toContain('Command not found');
    expect(container.log()).toContain('press is for admins only');
    rmSync(container.path(aclOf('probe')));
    await eventually('probe:press -f', 'manager').toBe('FORCED\n');
    await setAcl('probe', '\\u00');
    await eventually('probe:press', 'manager').toContain('Command not found');
    await setAcl('probe', FORCE_RULE);
  });

  test('compulsory roles apply to the commands that no rule matches', async () => {
    await container.exec('system:property karaf.secured.command.compulsory.roles "auditor, admin"');
    expect(await outputOf('probe:press', 'manager')).toBe('PRESSED\n');
    expect(await outputOf('system:version', 'manager')).toContain('Command not found');
    await container.exec('system:property -u karaf.secured.command.compulsory.roles');
  });
});

test('an open console loses a removed role at once, and ends when its user is removed', async () => {
  const keys = container.read(KEYS);
  const line = /^manager.*/m.exec(keys)[0].replace('manager', 'leaver');
  container.write({ [KEYS]: `${keys}${line}\n` });
  const session = await openConsole(container, { user: 'leaver' });
  session.type('probe:press\r');
  await session.says('PRESSED');
  container.write({ [KEYS]: `${keys}${line.replace('manager', 'viewer')}\n` });
  session.type('probe:press\r');
  await session.says('Command not found');
  session.type('log:tail\r');
  await container.exec('jaas:realm-manage; jaas:user-delete leaver; jaas:update');
  await session.exited;
  expect(session.text()).toContain('no longer has access');
});

describe('secrets', () => {
  const READS = [
    'config:list',
    'config:list --json',
    'config:list "(password=s3cret*)" -s',
    'config:property-list -p db',
    'config:property-list -p db --raw',
    ...['password', 'url', 'a', 'b', 'c', 'd'].flatMap((key) => [
      `config:property-get -p db ${key}`,
      `config:property-get --raw -p db ${key}`,
    ]),
    'config:edit db; config:property-list; config:property-set password x; config:diff',
    'config:history db --json',
    'config:meta db',
    'service:list -a',
    'bundle:services -a -p',
    'bundle:diag',
    'system:property',
    'set',
    'info',
    'echo ${vault.key} ${env:DB_TOKEN} $DB_TOKEN',
    'cat etc/db.cfg',
    'cat data/log/../../etc/db-secret',
    'cat /proc/self/environ',
    'log:display',
    'cat data/log/karaf.log',
    'history',
  ];
  const REFERENCES = ['$[secret:db-secret]', '$[env:DB_TOKEN]', '${env:DB_TOKEN}', '${vault.key}', '$[prop:vault.key]'];
  const WRITES = [
    ...REFERENCES.map((text) => `config:property-set -p mine x '${text}'; config:property-get -p mine x`),
    ...REFERENCES.map((text) => `config:edit mine; config:property-set x '${text}'; config:property-list`),
    ...['${password}', '$[conf:password]', '${a}', '${url}'].map(
      (text) => `config:property-set -p db x '${text}'; config:property-get -p db x`,
    ),
    "config:property-set -p mine y '${env:'; config:property-append -p mine y 'DB_TOKEN}'; config:list",
    "config:property-set -p mine n DB_TOKEN; config:property-set -p mine z '${env:${n}}'; config:list",
    "log:display -p '${env:DB_TOKEN} ${sys:vault.key}'",
  ];

  test('an admin reads them all', async () => {
    await container.exec(`config:property-set -p db old.password ${SECRETS[0]}`);
    const output = await container.exec('config:property-list -p db');
    for (const secret of SECRETS) expect(output).toContain(secret);
  });

  test.each([...READS, ...WRITES])('nobody else does, with %s', async (line) => {
    for (const user of ['viewer', 'manager']) {
      const output = await outputOf(line, user);
      expect(output).not.toContain('s3cret-');
      if (line.includes('(password=')) expect(output).not.toContain('db');
    }
  });

  test('nor are they in the audit log', () => {
    expect(container.read('data/security/audit.log')).toContain('old.password ***');
    expect(container.read('data/security/audit.log')).not.toContain('s3cret-');
  });
});

test("Karaf's rule that opens bundle:update to managers lets them load no code of their choosing", async () => {
  container.write({ 'other.js': 'export function start() {}' });
  await setAcl('bundle', 'update = manager\n');
  await expect.poll(async () => (await container.ssh('bundle:update my-feature', { user: 'manager' })).status).toBe(0);
  expect(await failureOf(container, 'bundle:update my-feature other.js', 'manager')).toContain('needs the admin role');
});
