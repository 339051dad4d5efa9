import { createHash, createPrivateKey } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DEFAULT_SETTINGS } from '../../../bundles/security/settings.ts';
import { createMissingFiles, firstPasswordPath } from '../../../bundles/security/users/first-start.ts';
import { hashPassword } from '../../../bundles/security/users/passwords.ts';
import { publicBlob } from '../../../lib/ssh/key-encoding.ts';
import { lacks } from '../../support/programs.ts';
import { makeKey, realmWith } from './support.ts';

const digest = (algorithm, encoding) => createHash(algorithm).update('pässword').digest(encoding);

describe('users.properties', () => {
  const text = '_g_\\:ops = group,manager,ssh\r\nanna = pässword , _g_:ops , extra,\r\nbob:b,viewer';

  test.each([
    ['UTF-8', Buffer.from(text)],
    ['a byte order mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['Windows-1252', Buffer.from(text, 'latin1')],
  ])('gives roles and groups when saved with %s', async (_, bytes) => {
    const { rolesByPassword, logged } = realmWith({ 'users.properties': bytes });
    expect(await rolesByPassword('anna', 'pässword')).toEqual(['extra', 'manager', 'ssh']);
    expect(await rolesByPassword('bob', 'b')).toEqual(['viewer']);
    expect(logged.filter((line) => !line.includes('not UTF-8'))).toEqual([]);
  });

  test('refuses a wrong password, an unknown user, a group and an empty password', async () => {
    const { rolesByPassword, logged } = realmWith({ 'users.properties': `${text}\nunset = \${nothing},admin` });
    expect(await rolesByPassword('anna', 'b')).toBeUndefined();
    expect(await rolesByPassword('nobody', 'b')).toBeUndefined();
    expect(await rolesByPassword('_g_:ops', 'group')).toBeUndefined();
    expect(await rolesByPassword('unset', '')).toBeUndefined();
    expect(logged).toEqual([expect.stringContaining('users.properties, line 4: the password is empty')]);
  });

  test('skips the first field of a group, nests no groups, and says what will not work', async () => {
    const lines = ['a = a,_g_:one,_g_:lost', '_g_\\:one = admin,viewer,_g_:two', '_g_\\:two = group,ssh', '_g_:x = y'];
    const { rolesByPassword, logged } = realmWith({ 'users.properties': lines.join('\n') });
    expect(await rolesByPassword('a', 'a')).toEqual(['viewer']);
    expect(logged.join('\n')).toMatch(
      /line 1: .*no group "lost".*\n.*line 2: .*skipped.*\n.*line 2: .*inside.*\n.*line 4: .*backslash/,
    );
  });

  test.each([
    `{CRYPT}${digest('sha256', 'hex').toUpperCase()}{CRYPT}`,
    `{CRYPT}${digest('md5', 'hex')}{CRYPT}`,
    `{CRYPT}${digest('sha512', 'base64')}{CRYPT}`,
    `ENC(${digest('sha1', 'hex')})`,
    'scrypt',
  ])('accepts the password behind %s, and not the hash itself', async (form) => {
    const stored = form === 'scrypt' ? await hashPassword('pässword') : form;
    const settings = { 'encryption.prefix': 'ENC(', 'encryption.suffix': ')' };
    const { rolesByPassword } = realmWith({ 'users.properties': `a = ${stored},admin` }, { settings });
    expect(await rolesByPassword('a', 'pässword')).toEqual(['admin']);
    expect(await rolesByPassword('a', stored)).toBeUndefined();
  });

  test.each([
    ['{CRYPT}scrypt:v2:x{CRYPT}', 'newer release'],
    [`{CRYPT}scrypt:v1:40:8:1:${'a'.repeat(22)}:${'a'.repeat(43)}{CRYPT}`, 'damaged hash'],
    ['{CRYPT}$2a$10$abc{CRYPT}', 'does not read'],
  ])('reports %s and never takes it for a plain password', async (stored, cause) => {
    const { rolesByPassword, logged } = realmWith({ 'users.properties': `a = ${stored},admin` });
    expect(await rolesByPassword('a', stored)).toBeUndefined();
    expect(logged).toEqual([expect.stringContaining(cause)]);
  });

  test.each([
    ['anna = pw,viewer # was: manager, admin', 'pw', []],
    ['anna = pw,viewer, # was: manager, admin', 'pw', ['viewer']],
    ['anna = pw,viewer,ssh ; was, admin', 'pw', ['viewer']],
    ['anna = pw,viewer,ssh // was, admin', 'pw', ['viewer']],
    ['anna = pw,viewer,ssh (not manager, admin, root)', 'pw', ['viewer']],
    ['anna = pw,viewer,ssh was manager, admin', 'pw', ['viewer']],
    ['anna = "p,w",admin', '"p', []],
    ['anna = pw,viewer,\\\nbob = other,admin', 'pw', ['viewer']],
    ['anna = pw,viewer,\\\nbob:other,admin', 'pw', ['viewer']],
    ['anna = pw,viewer,Admin', 'pw', ['viewer', 'Admin']],
    ['_g_\\:ops = group,viewer,ssh # was, admin\nanna = pw,_g_:ops', 'pw', ['viewer']],
    ['_g_\\:ops = group # was, admin\nanna = pw,_g_:ops', 'pw', []],
    ['anna = old,admin\nanna = pw,viewer', 'pw', ['viewer']],
    ['anna = # locked, admin', '# locked', undefined],
    ['anna smith = pw,admin', 'smith = pw', undefined],
    ['anna == pw,admin', '= pw', undefined],
    ['anna = _g_:ops,admin', '_g_:ops', undefined],
    ['anna = group,admin', 'group', undefined],
    ['anna = $[secret:anna.txt],admin', '$[secret:anna.txt]', undefined],
    ['anna = ${env:ANNA,admin', '${env:ANNA', undefined],
    ['anna = {CRYPT}5f4dcc3b,admin', '{CRYPT}5f4dcc3b', undefined],
    ['<<<<<<< HEAD\nanna = pw,viewer\n=======\nanna = pw,admin\n>>>>>>> other', 'pw', undefined],
  ])('the slip in %j grants nothing, and is reported with its line', async (lines, password, roles) => {
    const { rolesByPassword, logged } = realmWith({ 'users.properties': `first = f,admin\n${lines}\nlast = l,admin` });
    expect(await rolesByPassword('anna', password)).toEqual(roles);
    expect([await rolesByPassword('first', 'f'), await rolesByPassword('last', 'l')]).toEqual([['admin'], ['admin']]);
    expect(logged[0]).toContain('users.properties, line 2: ');
    expect(logged.join()).not.toMatch(/\bpw\b|bob|smith/);
  });

  test.each([
    ['; anna = pw,admin', ';', 'anna = pw'],
    ['//anna = pw,admin', '//anna', 'pw'],
    ['\u00a0#anna = pw,admin', '\u00a0#anna', 'pw'],
  ])('%j, which only looks like a comment, makes no user', async (line, user, password) => {
    const { rolesByPassword, logged } = realmWith({ 'users.properties': line });
    expect(await rolesByPassword(user, password)).toBeUndefined();
    expect(logged).toEqual([expect.stringContaining('line 1: the line is skipped')]);
  });

  test('a comma in a password that a reference gives starts no role', async () => {
    const properties = { word: 'a,admin', roles: 'viewer, ssh', line: 'b,manager' };
    const { rolesByPassword } = realmWith({ 'users.properties': 'a = ${word},${roles}\nb = ${line}' }, { properties });
    expect(await rolesByPassword('a', 'a')).toBeUndefined();
    expect(await rolesByPassword('a', 'a,admin')).toEqual(['viewer', 'ssh']);
    expect(await rolesByPassword('b', 'b')).toEqual(['manager']);
  });

  test('odd passwords and roles are no slips', async () => {
    const { rolesByPassword, logged } = realmWith({
      'users.properties': 'a = #p"w;= x,Domain Admins,read:orders,ssh,',
    });
    expect(await rolesByPassword('a', '#p"w;= x')).toEqual(['Domain Admins', 'read:orders', 'ssh']);
    expect(logged).toEqual([]);
  });

  test('a role that is added goes before a comment, and hashing makes no password of a slip', async () => {
    const lines = 'a = pw,viewer, # was, admin\nb = group,admin\n';
    const { store, read, rolesByPassword } = realmWith({ 'users.properties': lines });
    await store.apply([{ type: 'role-add', user: 'a', role: 'admin' }]);
    expect(await rolesByPassword('a', 'pw')).toEqual(['viewer', 'admin']);
    expect(await store.hashPlainPasswords(DEFAULT_SETTINGS, new AbortController().signal)).toBe(1);
    expect(read('users.properties')).toContain('b = group,admin');
  });

  test('is reread when rewritten, replaced by rename or removed, and outlives damage', async () => {
    const { realm, write, paths, logged } = realmWith({ 'users.properties': 'a = a,viewer' });
    const roles = async () => (await realm.lookUp('a', undefined))?.roles;
    write({ 'users.properties': 'a = a,admin' });
    expect(await roles()).toEqual(['admin']);
    write({ next: 'a = a,other' });
    renameSync(join(paths.etc, 'next'), join(paths.etc, 'users.properties'));
    expect(await roles()).toEqual(['other']);
    write({ 'users.properties': '\na = \\u12,admin' });
    expect([await roles(), await roles()]).toEqual([['other'], ['other']]);
    expect(logged).toEqual([expect.stringMatching(/last good users stay.*line 2/)]);
    rmSync(join(paths.etc, 'users.properties'));
    expect(await roles()).toBeUndefined();
  });

  test('loses nobody while an editor has emptied it to save it', async () => {
    const { realm, write } = realmWith({ 'users.properties': 'a = a,viewer' });
    write({ 'users.properties': '' });
    const account = realm.lookUp('a', undefined);
    write({ 'users.properties': 'a = a,manager' });
    expect((await account).roles).toEqual(['manager']);
  });

  test('takes passwords from references, or from their defaults', async () => {
    const lines = [
      'boss = ${shop.boss:-first},_g_:staff',
      'probe = ${shop.probe:-ping},health',
      '_g_\\:staff = group,ssh',
    ];
    const properties = { 'shop.boss': 'other' };
    const { rolesByPassword } = realmWith({ 'users.properties': lines.join('\n') }, { properties });
    expect(await rolesByPassword('boss', 'other')).toContain('ssh');
    expect(await rolesByPassword('probe', 'ping')).toEqual(['health']);
  });
});

describe.skipIf(lacks('ssh-keygen'))('keys.properties', () => {
  test('takes bare base64 and whole lines, several a user', async () => {
    const [ed25519, rsa, ecdsa, stranger] = ['ed25519', 'rsa', 'ecdsa', 'ed25519'].map(makeKey);
    const { rolesByKey, logged } = realmWith({
      'keys.properties': `a = ${ed25519.line}, \\\n  ${rsa.base64},viewer,${ecdsa.line},_g_:g,\n_g_\\:g = group,ssh`,
      'users.properties': 'a = a,admin',
    });
    for (const key of [ed25519, rsa, ecdsa]) expect(await rolesByKey('a', key)).toEqual(['viewer', 'ssh']);
    expect(await rolesByKey('a', stranger)).toBeUndefined();
    expect(await rolesByKey('b', rsa)).toBeUndefined();
    expect(logged).toEqual([]);
  });

  test('skips, and reports, a key with options and a cut one', async () => {
    const key = makeKey();
    const lines = [`a = from="192.0.2.9" ${key.line},admin`, `b = ${key.base64.slice(0, -4)},admin`];
    const { rolesByKey, logged } = realmWith({ 'keys.properties': lines.join('\n') });
    expect([await rolesByKey('a', key), await rolesByKey('b', key)]).toEqual([undefined, undefined]);
    expect(logged.join('\n')).toMatch(/line 1: a key is skipped.*\n.*line 2: /);
  });

  test.each([
    ['a = ONE,viewer, # old: TWO, admin', ['viewer']],
    ['a = ONE laptop # was: x, admin', []],
    ['a = ONE,viewer,\\\nb = TWO,admin', ['viewer']],
    ['a = ONE laptop \\\nb = TWO,admin', []],
    ['a = ONE,viewer,from="192.0.2.9" TWO,admin', ['viewer']],
  ])('the slip in %j grants nothing, and is reported with its line', async (text, roles) => {
    const [one, two] = [makeKey(), makeKey()];
    const { rolesByKey, logged } = realmWith({
      'keys.properties': text.replace('ONE', one.base64).replace('TWO', two.base64),
    });
    expect([await rolesByKey('a', one), await rolesByKey('a', two)]).toEqual([roles, undefined]);
    expect(logged).toEqual([expect.stringContaining('keys.properties, line 1: ')]);
  });

  test('a guess at the encoding is reported where it matters', () => {
    const { logged } = realmWith({ 'users.properties': Buffer.from('a = x,admin\nb = ü,admin\n', 'latin1') });
    expect(logged).toEqual([expect.stringMatching(/line 2: the file is not UTF-8/)]);
  });

  test('each line of a user counts, and gives its keys its own roles', async () => {
    const [laptop, robot] = [makeKey(), makeKey()];
    const { rolesByKey, logged } = realmWith({
      'keys.properties': `c = ${robot.line},viewer\nc = ${laptop.line},admin`,
    });
    expect([await rolesByKey('c', robot), await rolesByKey('c', laptop)]).toEqual([['viewer'], ['admin']]);
    expect(logged).toEqual([]);
  });

  test('a login stands only while its own key is listed', async () => {
    const [first, second] = [makeKey(), makeKey()];
    const { realm, write } = realmWith({ 'keys.properties': `a = ${first.base64},${second.base64},admin` });
    const { proof } = await realm.authenticate('a', { type: 'publickey', key: first.wire }, 'local');
    expect(await realm.lookUp('a', proof)).toBeDefined();
    write({ 'keys.properties': `a = ${second.base64},admin` });
    expect(await realm.lookUp('a', proof)).toBeUndefined();
  });
});

test('client.key is any existing user, from loopback only, while it is private', async () => {
  const { clientKey, read, rolesByKey, paths, logged } = realmWith({ 'users.properties': 'a = a,viewer' });
  await clientKey.create();
  const pem = read('client.key');
  await clientKey.create();
  expect(read('client.key')).toBe(pem);
  expect(pem).toContain('BEGIN PRIVATE KEY');
  const key = { wire: publicBlob(createPrivateKey(pem)) };
  for (const origin of ['127.0.0.1:1', '::1:1', '[::1]:1', '::ffff:127.0.0.1:1']) {
    expect(await rolesByKey('a', key, origin)).toEqual(['viewer']);
  }
  for (const origin of ['192.0.2.1:1', '[2001:db8::1]:1', '127.example:1', '']) {
    expect(await rolesByKey('a', key, origin)).toBeUndefined();
  }
  expect(await rolesByKey('nobody', key, '127.0.0.1:1')).toBeUndefined();
  chmodSync(join(paths.etc, 'client.key'), 0o644);
  expect(await rolesByKey('a', key, '127.0.0.1:1')).toBeUndefined();
  expect(logged).toEqual([expect.stringContaining('others can read it')]);
});

describe('the first start', () => {
  async function firstStart(isTTY, files = {}) {
    const base = realmWith(files);
    let printed = '';
    await createMissingFiles(base.paths, base.log, { isTTY, write: (text) => (printed += text) });
    return { ...base, printed };
  }

  test('leaves the password in an owner-only file that the log and the output name', async () => {
    const { paths, printed, logged, rolesByPassword, read } = await firstStart(false);
    const file = firstPasswordPath(paths);
    const password = readFileSync(file, 'utf8').trim();
    expect(await rolesByPassword('karaf', password)).toEqual(expect.arrayContaining(['admin', 'ssh']));
    expect(await rolesByPassword('karaf', 'karaf')).toBeUndefined();
    for (const text of [printed, logged.join()]) expect(text).toContain(file);
    expect(printed + logged.join() + read('users.properties')).not.toContain(password);
    for (const path of [file, join(paths.etc, 'users.properties'), join(paths.etc, 'keys.properties')]) {
      expect(statSync(path).mode & 0o777).toBe(0o600);
    }
  });

  test('shows the password on a terminal, and nowhere else', async () => {
    const { paths, printed, logged, rolesByPassword } = await firstStart(true);
    const [, password] = /only now: (\w{20})\n/.exec(printed);
    expect(await rolesByPassword('karaf', password)).toContain('admin');
    expect(logged.join()).not.toContain(password);
    expect(existsSync(firstPasswordPath(paths))).toBe(false);
  });

  test('leaves an existing users.properties alone, even an empty one', async () => {
    const { printed, read } = await firstStart(false, { 'users.properties': '' });
    expect([printed, read('users.properties')]).toEqual(['', '']);
  });
});
