import { existsSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { speaker } from '../support/bundles.ts';
import { prepareContainer, startContainer } from '../support/container.ts';
import { lacks, temporaryFolder } from '../support/programs.ts';
import { failureOf, sharedContainer } from '../support/shared-container.ts';
import { configure, makeKey, openConsole, RESTART, startAgent } from '../support/ssh.ts';
import { startTmux } from '../support/tmux.ts';

const USERS = 'etc/users.properties';
const KEYS = 'etc/keys.properties';
const JAAS = 'etc/org.apache.karaf.jaas.cfg';
const AUDIT = 'data/security/audit.log';

const container = await sharedContainer({ files: { [JAAS]: 'backoff.delay = 0\n' } });
const append = (name, text) => container.write({ [name]: `${container.read(name)}${text}\n` });
const sharedKey = () => /AAAA[^,]+/.exec(container.read(KEYS))[0];

/** What `jaas:whoami` prints after a password login through OpenSSH; nothing if it is refused. */
async function withPassword(user, password, target = container) {
  const askpass = join(temporaryFolder(), 'askpass');
  writeFileSync(askpass, '#!/bin/sh\nprintf "%s\\n" "$PASSWORD"\n', { mode: 0o700 });
  const settings = ['BatchMode=no', 'PreferredAuthentications=password', 'NumberOfPasswordPrompts=1'];
  const env = { SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: 'force', PASSWORD: password };
  const flags = settings.flatMap((setting) => ['-o', setting]);
  return (await target.ssh('jaas:whoami', { user, flags, env })).stdout.trim();
}

test('a first start makes an admin whose password is in no log, and cruet passwd lets them back in', async () => {
  const fresh = await prepareContainer();
  for (const name of [USERS, KEYS]) rmSync(fresh.path(name));
  await fresh.start();
  const file = 'data/security/initial-password';
  const password = fresh.read(file).trim();
  expect(await withPassword('karaf', 'karaf', fresh)).toBe('');
  expect(await withPassword('karaf', password, fresh)).toBe('karaf');
  for (const text of [fresh.output, fresh.log()]) expect(text).toContain(fresh.path(file));
  expect(fresh.output + fresh.log() + fresh.read(AUDIT)).not.toContain(password);
  for (const name of [file, USERS, KEYS, AUDIT, 'etc/client.key']) {
    expect(statSync(fresh.path(name)).mode & 0o777).toBe(0o600);
  }

  await fresh.stop();
  expect((await fresh.cruet(['passwd'], { input: 'a, new ${one}\r\n' })).status).toBe(0);
  expect(existsSync(fresh.path(file))).toBe(false);
  await fresh.start();
  expect(await withPassword('karaf', 'a, new ${one}', fresh)).toBe('karaf');
  expect(fresh.log().match(/(WARN|ERROR).*/g)).toEqual([expect.stringContaining('wrong password')]);
});

test.skipIf(lacks('tmux'))('a first start on a terminal shows the password there, and stores it nowhere', async () => {
  const fresh = await prepareContainer();
  rmSync(fresh.path(USERS));
  const terminal = startTmux(fresh.options.node, [fresh.options.cli], { env: fresh.env });
  const [, password] = /shown only now: (\w+)/.exec(await terminal.waitFor('karaf@root()>'));
  await expect.poll(() => fresh.log()).toContain('has started');
  expect(await withPassword('karaf', password, fresh)).toBe('karaf');
  expect(fresh.log()).not.toContain(password);
  expect(existsSync(fresh.path('data/security/initial-password'))).toBe(false);
  terminal.press('C-d');
  await expect.poll(() => terminal.status()).toBe(0);
});

test('client.key logs bin/client in as any user, with the roles of that user', async () => {
  expect(await container.cruet(['client', '-u', 'viewer', 'whoami -r'])).toMatchObject({ stdout: 'viewer\nssh\n' });
  expect(container.read(AUDIT)).toMatch(/login user="viewer" .*client\.key SHA256:/);
});

describe('cruet passwd', () => {
  test('adds an admin to a running container, and is audited', async () => {
    const { stdout } = await container.cruet(['passwd', '--admin', '--random', 'rescuer']);
    expect(await withPassword('rescuer', stdout.trim())).toBe('rescuer');
    expect(container.read(AUDIT)).toContain('cruet passwd: user-add rescuer, role-add rescuer admin');
  });

  test.each([
    [['nobody'], 'x\n', '--admin adds one'],
    [['karaf', 'secret'], '', 'not taken as an argument'],
    [[], '', 'No password was given'],
    [[], '\n', '1 to 1024 characters'],
  ])('refuses %j with the input %j', async (args, input, message) => {
    const before = container.read(USERS);
    const result = await container.cruet(['passwd', ...args], { input });
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
    expect(container.read(USERS)).toBe(before);
  });

  test.skipIf(lacks('tmux'))('asks twice on a terminal, and shows nothing typed', async () => {
    const { node, cli } = container.options;
    const terminal = startTmux(node, [cli, 'passwd', '--admin', 'typist'], { env: container.env });
    for (const prompt of ['New password for typist:', 'Once more:']) {
      await terminal.waitFor(prompt);
      terminal.enter('unseen');
    }
    await expect.poll(() => terminal.status()).toBe(0);
    expect(terminal.screen({ scrollback: true })).not.toContain('unseen');
    expect(await withPassword('typist', 'unseen')).toBe('typist');
  });
});

describe('the user files', () => {
  test('apply when replaced by rename, with a trailing comma, and outlive damage and a restart of the bundle', async () => {
    const good = `${container.read(USERS)}chef = cook,viewer,ssh,\n`;
    container.write({ 'etc/.next': good });
    renameSync(container.path('etc/.next'), container.path(USERS));
    expect(await withPassword('chef', 'cook')).toBe('chef');
    container.write({ [USERS]: 'chef = \\u00' });
    await expect.poll(() => container.log()).toMatch(/last good users stay in effect: users.properties, line 1/);
    await container.exec('bundle:restart -f security');
    expect(await withPassword('chef', 'cook')).toBe('chef');
    container.write({ [USERS]: good });
  });

  test('the log names a missing sshRole, and with none set any role will do', async () => {
    append(KEYS, `outsider = ${sharedKey()},viewer\nroleless = ${sharedKey()}`);
    configure(container, { sshRole: 'ssh' });
    await container.exec(`config:property-list -p org.apache.karaf.shell; ${RESTART}`);
    expect((await container.ssh('whoami', { user: 'outsider' })).status).toBe(255);
    expect(container.log()).toMatch(/"outsider".*lacks the role "ssh"/);
    configure(container);
    await container.exec(`config:property-list -p org.apache.karaf.shell; ${RESTART}`);
    expect(await container.exec('whoami', { user: 'outsider' })).toBe('outsider\n');
    expect((await container.ssh('whoami', { user: 'roleless' })).status).toBe(255);
  });

  test('encryption.enabled hashes the plain passwords, and those added later', async () => {
    const keys = container.read(KEYS);
    await container.exec('config:property-set -p org.apache.karaf.jaas encryption.enabled true');
    await expect.poll(() => container.read(USERS)).not.toContain('-secret');
    append(USERS, 'late=plain-text,viewer,ssh');
    await expect.poll(() => container.read(USERS)).toMatch(/^late=\{CRYPT\}scrypt:.*,viewer,ssh$/m);
    expect(await withPassword('viewer', 'viewer-secret')).toBe('viewer');
    expect(await withPassword('late', 'plain-text')).toBe('late');
    expect(container.read(KEYS)).toBe(keys);
    await container.exec('config:property-set -p org.apache.karaf.jaas encryption.enabled false');
  });
});

describe('the jaas commands', () => {
  const MANAGE = 'jaas:realm-manage --realm karaf';

  test('queue edits until jaas:update, and show the password nowhere', async () => {
    const edits = [
      'user-add dora hunter2',
      'group-add dora ops',
      'group-role-add ops manager',
      'role-add dora ssh',
    ].map((edit) => `jaas:${edit}`);
    const pending = await container.exec([MANAGE, ...edits, 'jaas:pending-list', 'jaas:cancel'].join('; '));
    expect(pending).toMatch(/user-add dora\s+group-add dora ops/);
    expect(container.read(USERS)).not.toContain('dora');
    await container.exec([MANAGE, ...edits, 'jaas:update'].join('; '));
    expect(await withPassword('dora', 'hunter2')).toBe('dora');
    expect((await container.json(`${MANAGE}; jaas:user-list`)).filter(({ user }) => user === 'dora')).toEqual([
      { user: 'dora', group: 'ops', role: 'manager', logins: ['password'] },
      { user: 'dora', group: '', role: 'ssh', logins: ['password'] },
    ]);
    expect(await container.exec(`${MANAGE}; jaas:group-list`)).toMatch(/ops\s+│ manager/);
    expect(container.read(AUDIT)).toMatch(/change user="karaf" from="127.0.0.1:\d+" action="saved user-add dora"/);
    expect(pending + container.read(USERS) + container.read(AUDIT) + container.log()).not.toContain('hunter2');
  });

  test("add a key through Karaf's module name", async () => {
    const key = makeKey(join(temporaryFolder(), 'id'), 'ecdsa');
    const module = 'org.apache.karaf.jaas.modules.publickey.PublickeyLoginModule';
    await container.exec(`${MANAGE} --module ${module}; jaas:user-add manager "${key.line}"; jaas:update`);
    for (const flags of [[], ['-i', key.path]]) {
      expect(await container.exec('whoami -r', { user: 'manager', flags })).toBe('manager\nssh\nviewer\n');
    }
    expect(container.read(KEYS)).toContain(`manager = ${key.line.split(' ')[1]},`);
  });

  test.each([
    ['jaas:user-list', 'jaas:realm-manage'],
    ['jaas:realm-manage --realm other', 'No realm matches'],
    [`${MANAGE}; jaas:role-add nobody admin`, 'There is no user "nobody"'],
    [`${MANAGE}; jaas:user-add someone`, 'Give the password'],
    ['jaas:sudo whoami', 'add -t'],
  ])('%s fails with advice', async (command, advice) => {
    expect(await failureOf(container, command)).toContain(advice);
  });

  test("su and sudo need the other user's password, and leave the console as it was", async () => {
    const session = await openConsole(container, { user: 'viewer' });
    async function enter(line, password, answer) {
      session.type(`${line}\r`);
      if (password) {
        await session.says('Password for ');
        session.type(`${password}\r`);
      }
      await session.says(answer);
    }
    await enter('sudo whoami', 'viewer-secret', 'The login was refused');
    await enter('sudo whoami -a | grep Roles', 'karaf-secret', 'admin');
    await enter(`sudo echo "it's" '$USER;'x`, 'karaf-secret', "it's $USER;x");
    await enter('su manager', 'manager-secret', 'manager@root()> ');
    await enter('whoami -a', undefined, 'User:   manager');
    await enter('logout', undefined, 'viewer@root()> ');
    await enter('jaas:user-list', undefined, 'Command not found');
    expect(session.text()).not.toContain('-secret');
  });
});

test("sshRealm picks a bundle's realm", async () => {
  container.write({
    'deploy/staff.js': `import { Realm } from 'cruet/security';
      const lookUp = async (user) => (user === 'guest' ? { roles: ['admin'], groups: [] } : undefined);
      export const start = (context) => void context.provide(Realm, { name: 'staff', lookUp,
        authenticate: async (user, { password }) => (password === 'open' ? lookUp(user) : undefined) });`,
  });
  await expect.poll(() => container.exec('jaas:realm-list')).toContain('staff');
  expect(await failureOf(container, 'jaas:realm-manage --realm staff')).toContain('kept by the bundle staff');
  const admin = await openConsole(container);
  async function useRealm(sshRealm) {
    admin.type(`config:property-set -p org.apache.karaf.shell sshRealm ${sshRealm}; ${RESTART}\r`);
    await admin.answers();
  }
  await useRealm('staff');
  expect([await withPassword('guest', 'open'), await withPassword('karaf', 'karaf-secret')]).toEqual(['guest', '']);
  await useRealm('karaf');
});

test('an address that guesses is held back, while keys, tried many at a time, go straight through', async () => {
  const folder = temporaryFolder();
  const env = await startAgent(...['a', 'b', 'c'].map((name) => makeKey(join(folder, name))));
  const set = (key, value) => `config:property-set backoff.${key} ${value}`;
  const settings = [set('freeAttempts', 1), set('delay', 60_000), set('maxDelay', 60_000)];
  await container.exec(
    `bundle:restart -f security; config:edit org.apache.karaf.jaas; ${settings.join('; ')}; config:update`,
  );
  const withAgent = () => container.exec('whoami', { flags: ['-o', 'IdentitiesOnly=no'], env });
  expect(await withAgent()).toBe('karaf\n');
  expect(await withPassword('karaf', 'karaf-secret')).toBe('karaf');

  expect(await withPassword('karaf', 'guess')).toBe('');
  expect(container.read(AUDIT)).toMatch(/refusal user="karaf" .*failure="unknown user or wrong password"\n$/);
  let answered = false;
  const held = withPassword('karaf', 'karaf-secret').finally(() => (answered = true));
  for (let logins = 0; logins < 3; logins++) expect(await withAgent()).toBe('karaf\n');
  expect(answered).toBe(false);
  await container.exec('bundle:restart -f security');
  await held;
});

test('a look-up that is waiting for an edit of the users to end is answered, though the bundle restarts', async () => {
  const answer = `{
    fs.appendFileSync('etc/users.properties', 'late = word,viewer\\n');
    const found = context.get(Realm).lookUp('late');
    await context.framework.bundles().find(({ name }) => name === 'security').restart();
    return JSON.stringify((await found).roles);
  }`;
  const top = "import fs from 'node:fs'; import { Realm } from 'cruet/security';";
  const own = await startContainer({ files: { 'deploy/editor.js': speaker('editor', answer, { top }) } });
  expect(await own.exec('editor:say')).toBe('["viewer"]\n');
  expect(own.log()).not.toContain('left open');
});
