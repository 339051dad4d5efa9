import { existsSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { lacks } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';

const DATABASE = `import { serviceKey } from 'cruet';
  export const start = (context) =>
    context.provide(serviceKey('acme.Database'), { inside: 'hunter2' }, {
      kind: 'sql', password: 'hunter2', url: 'db://ann:hunter2@db.test', pool: { inside: 'hunter2' },
    });`;

describe.skipIf(lacks('ssh', 'ssh-keygen'))('the service and system commands', async () => {
  const container = await sharedContainer({ files: { 'deploy/database.js': DATABASE } });
  const exec = (command, user = 'karaf') => container.exec(command, { user });
  const fail = (command, user) => failureOf(container, command, user);

  test('only the forms of a command that change something are audited', async () => {
    const changes = () => container.read('data/security/audit.log').match(/(?<= change .* action=").*(?=")/g) ?? [];
    const before = changes().length;
    await exec('bundle:start-level database; system:start-level; system:name; system:property karaf.base');
    await exec('stop --simulate database; update --simulate database; uninstall --simulate database');
    const writes = [
      'bundle:start-level database 80',
      'system:start-level 100',
      'system:property a b',
      'system:property -u a',
      'config:meta -c org.ops4j.pax.logging',
    ];
    await exec(writes.join('; '));
    expect(changes().slice(before)).toEqual(writes);
  });

  test("service:list has Karaf's layout and shows no secret", async () => {
    const text = await exec('service:list Database', 'viewer');
    expect(text).toMatch(/^\[acme.Database\]\n-{15}\n kind = sql\n.*\nProvided by : \n database \(\d+\)\n\n$/s);
    expect(await exec('service:list -a; service:list --json; bundle:services -p')).not.toContain('hunter2');
    expect(await exec('service:list -n')).toContain('acme.Database (1)\n');
    expect(await exec('service:list -n')).not.toContain('cruet.shell.Command');
    expect(await exec('service:list -n -a')).toContain('cruet.shell.Command');
    expect(await exec('service:wait -t -1 "(password=h*)"', 'viewer')).toBe('false\n');
  });

  test('service:wait waits, times out, and fails on request', async () => {
    await exec('bundle:stop database');
    const waiting = exec('service:wait "(kind=sql)"');
    expect(await exec('service:wait -t 50 Database')).toBe('false\n');
    expect(await fail('service:wait -e -t=-1 Database')).toContain('No service matches');
    await exec('bundle:start database');
    expect(await waiting).toBe('true\n');
  });

  test('a manager keeps the start level at 100 or more, and an admin is stopped short of losing the console', async () => {
    expect(await exec('system:start-level 120; system:start-level', 'manager')).toBe('Level 120\n');
    expect(await fail('system:start-level 99', 'manager')).toContain('needs the admin role');
    expect(await fail('system:start-level 100', 'viewer')).toContain('needs the manager role');
    expect(await fail('system:start-level 20')).toMatch(/is a system bundle and stops at level 20. Add -f/);
    expect(await exec('system:start-level 60; bundle:status database')).toBe('Resolved\n');
    expect(await exec('system:start-level 100; bundle:status database')).toBe('Active\n');
    expect(await exec('system:version', 'viewer')).toMatch(/^\d+\.\d+\.\d+\n$/);
  });

  test('a planned shutdown outlives its bundle and can be called off', async () => {
    expect(await fail('system:shutdown')).toContain('Add -f to halt instance root');
    expect(await fail('system:shutdown -f -c')).toContain('Add -r');
    await fail('system:shutdown -f', 'manager');
    expect(await exec('system:shutdown -f +30')).toContain('Will halt instance root at');
    await exec('bundle:restart -f shell-commands');
    expect(await exec('system:shutdown --cancel')).toContain('called off');
    expect(await fail('system:shutdown --cancel')).toContain('No shutdown is planned');
  });

  test('only what was made persistent is there after a shutdown, exactly as it was set', async () => {
    await exec("system:property -p kept 'C:\\\\a ${b}'; system:property db.password hunter2; system:name north");
    await exec('system:property -p gone 1; system:property -p -u gone');
    await fail('system:property kept', 'manager');
    expect(await fail('system:name south', 'manager')).toContain('needs the admin role');
    expect(container.read('data/security/audit.log')).toContain('db.password');
    expect(container.read('data/security/audit.log')).not.toContain('hunter2');
    expect(statSync((await container.json('system:property -f')).path).mode & 0o777).toBe(0o600);
    await exec('system:shutdown -f');
    expect(await container.exited).toBe(0);
    await container.start();
    expect(await exec('system:property kept; system:name')).toBe('C:\\\\a ${b}\nnorth\n');
    expect(await exec('system:property')).not.toMatch(/^(db.password|gone)=/m);
  });

  test('a reboot comes back, and can forget the installed bundles or all of data/', async () => {
    const reboot = async (flags) => {
      await exec(`system:property until.reboot 1; system:shutdown -f -r ${flags}`);
      const question = 'service:wait Database; system:property until.reboot';
      await expect.poll(async () => (await container.ssh(question)).stdout).toContain('is not set');
      return [(await container.bundle('extra')) !== undefined, existsSync(container.path('data/note'))];
    };
    container.write({ 'work/extra.js': 'export function start() {}', 'data/note': '' });
    await exec(`bundle:install ${container.path('work/extra.js')}`);
    expect(await reboot('')).toEqual([true, true]);
    expect(await reboot('-cc')).toEqual([false, true]);
    expect(await reboot('-c')).toEqual([false, false]);
  });
});
