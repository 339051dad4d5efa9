import { rmSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { jolokia, SHOP, SHOP_NAME } from '../support/jolokia.ts';
import { lacks } from '../support/programs.ts';
import { sftp } from '../support/sftp.ts';
import { sharedContainer } from '../support/shared-container.ts';

const COMMANDS = 'org.apache.karaf.command.acl.';

describe.skipIf(lacks('ssh', 'ssh-keygen', 'sftp'))('a slip in an access file', async () => {
  const container = await sharedContainer({
    files: {
      'deploy/shop.ts': SHOP,
      'reports/a.txt': 'a',
      [`etc/${COMMANDS}log.cfg`]: '# Levels\nGet = admin\n',
    },
  });
  const mayRun = async (line, user = 'manager') => (await container.ssh(line, { user })).status === 0;
  const mayRead = async (attribute, user = 'viewer') =>
    (await jolokia(container, { type: 'read', mbean: SHOP_NAME, attribute }, user)).status === 200;
  const mayList = async (path, user = 'manager') => (await sftp(container, [`ls ${path}`], { user })).status === 0;

  /** Writes a PID's file anew, with the text on its second line, and gives what is logged from then on. */
  async function write(pid, text) {
    const file = `etc/${pid}.cfg`;
    const remove = () => {
      rmSync(container.path(file), { force: true });
      return container.exec(`config:exists ${pid}`).then(() => {});
    };
    await remove();
    onTestFinished(remove);
    const start = container.log().length;
    container.write({ [file]: `# Rules\n${text}\n` });
    await container.exec(`config:exists ${pid}`);
    return () => container.log().slice(start);
  }

  test('is reported at the start too', async () => {
    expect(container.log()).toContain(`${COMMANDS}log.cfg, line 2: nothing here is called Get`);
    expect([await mayRun('log:get'), await mayRun('log:get', 'karaf')]).toEqual([false, true]);
  });

  test('a comment after the roles makes nobody an admin', async () => {
    const users = container.read('etc/users.properties');
    container.write({ 'etc/users.properties': `${users}anna = anna-secret,ssh,viewer,x # was: manager, admin\n` });
    const read = (attribute) => jolokia(container, { type: 'read', mbean: SHOP_NAME, attribute }, 'anna');
    expect([(await read('Sales')).status, (await read('Pin')).status]).toEqual([200, 403]);
    expect(container.log()).toContain('users.properties, line 4: field 4 is no role');
  });

  test.each([
    ['bundle', 'bundle:restart = admin'],
    ['bundle', 'Restart = admin'],
    ['bundle', 'restrat[/.*shop.*/] = admin'],
    ['bundle', 'Re* = admin'],
    ['bundle', 'restart = admin ; not viewer, manager'],
    ['Bundle', 'restart = admin'],
    ['bundles', 'restart = admin'],
  ])('in the rules for %s, %j closes that command alone', async (scope, text) => {
    const logged = await write(COMMANDS + scope, text);
    expect([await mayRun('bundle:restart shop'), await mayRun('bundle:start shop')]).toEqual([false, true]);
    expect(await mayRun('bundle:restart shop', 'karaf')).toBe(true);
    expect(logged()).toContain(`${COMMANDS}${scope}.cfg, line 2: `);
  });

  test.each(['restart = admin\nrestart = viewer', '<<<<<<< HEAD\nrestart = viewer\n=======\n>>>>>>> other'])(
    'a file with %j does not apply',
    async (text) => {
      const logged = await write(`${COMMANDS}bundle`, text);
      expect(await mayRun('bundle:restart shop', 'viewer')).toBe(false);
      expect(logged()).toMatch(/ERROR.*bundle\.cfg, line 2: /);
    },
  );

  test("rules for Karaf's own commands close nothing, and those for built-ins are no slips", async () => {
    const logged = await write(
      `${COMMANDS}shell`,
      'nano = admin\nedit = admin # as in Karaf\ncat = admin\ntac = viewer',
    );
    expect([await mayRun('exit'), await mayRun('echo a | tac'), await mayRun('echo a | cat')]).toEqual([
      true,
      true,
      false,
    ]);
    expect(logged().match(/line \d.*/g)).toEqual(['line 2: nothing here is called nano. The rule has no effect.']);
  });

  test.each([
    ['jmx.acl.acme', 'Sales = admin'],
    ['jmx.acl.acme', 'getsales = admin'],
    ['jmx.acl.acme', 'Shop:getSales = admin'],
    ['jmx.acl', 'getSlaes = admin'],
    ['jmx.acl.acme.shop', 'getSales = admin'],
  ])('in %s, %j closes that attribute alone', async (pid, text) => {
    const logged = await write(pid, text);
    expect([await mayRead('Sales'), await mayRead('Limit'), await mayRead('Sales', 'karaf')]).toEqual([
      false,
      true,
      true,
    ]);
    expect(logged()).toContain(`${pid}.cfg, line 2: `);
  });

  test('a colon in the whitelist does not open the whole MBean', async () => {
    const logged = await write('jmx.acl.whitelist', 'acme.Shop:getSales = bypass');
    expect(await mayRead('Pin')).toBe(false);
    expect(logged()).toContain('jmx.acl.whitelist.cfg, line 2: ');
  });

  test('sound SFTP rules give what they say, and log nothing', async () => {
    const logged = await write('cruet.sftp', 'deny.manager = /etc\nread.manager = /');
    expect([await mayList('/reports/a.txt'), await mayList('/etc/users.properties')]).toEqual([true, false]);
    expect(logged()).not.toContain(', line ');
  });

  test.each([
    'read.manager = /reports # was: /data, /etc',
    'Deny.manager = /etc\nread.manager = /',
    'deny.manager = ${karaf.etc}\nread.manager = /',
    'deny.manager = /etc\ndeny.manager = /data\nread.manager = /',
    'read.manager = /${reports}',
  ])('the SFTP rules %j do not open etc/', async (text) => {
    const logged = await write('cruet.sftp', text);
    expect([await mayList('/etc/users.properties'), await mayList('/etc', 'karaf')]).toEqual([false, true]);
    expect(logged()).toContain('cruet.sftp.cfg, line 2: ');
  });
});
