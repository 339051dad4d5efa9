import { expect, test } from 'vitest';
import { DEFAULT_SETTINGS } from '../../../bundles/security/settings.ts';
import { applyEdit } from '../../../bundles/security/users/edits.ts';
import { PropertiesFile } from '../../../core/files.ts';
import { realmWith } from './support.ts';

const FILES = {
  'users.properties': '# People\nanna=${pw:-a,b},viewer,\nbob   =  b , manager , _g_:ops\n_g_\\:ops = group,ssh\n',
  'keys.properties': 'anna = KEY,viewer\n',
};
const masked = (text) => text.replace(/\{CRYPT\}scrypt:.*?\{CRYPT\}/g, 'HASH');

test('hashes each plain password once, and spares groups, keys, references, digests and spacing', async () => {
  const digest = `old = {CRYPT}${'A'.repeat(64)}{CRYPT},viewer\n`;
  const users = `${FILES['users.properties']}${digest}carl:$\\\\{c\\\\},admin`;
  const { store, read, rolesByPassword } = realmWith({ ...FILES, 'users.properties': users });
  const hashAll = () => store.hashPlainPasswords(DEFAULT_SETTINGS, new AbortController().signal);
  expect(await hashAll()).toBe(2);
  const once = read('users.properties');
  expect(masked(once)).toBe(`${FILES['users.properties'].replace(' b ,', ' HASH ,')}${digest}carl:HASH,admin`);
  expect(await hashAll()).toBe(0);
  expect([read('users.properties'), read('keys.properties')]).toEqual([once, FILES['keys.properties']]);
  expect(await rolesByPassword('bob', 'b')).toEqual(['manager', 'ssh']);
  expect(await rolesByPassword('carl', '${c}')).toEqual(['admin']);
});

test('checks one more edit against the earlier ones, and against the files as they are now', async () => {
  const { store } = realmWith(FILES);
  const added = store.extend([], { type: 'user-add', user: 'dora', hash: 'H' });
  expect(() => store.extend(added, { type: 'role-delete', user: 'dora', role: 'ssh' })).toThrow('does not list');
  const granted = store.extend(added, { type: 'role-add', user: 'dora', role: 'ssh' });
  expect(granted).toHaveLength(2);
  await store.apply([{ type: 'user-delete', user: 'bob' }]);
  expect(() => store.extend(granted, { type: 'role-add', user: 'bob', role: 'ssh' })).toThrow('no user');
});

test('edits both files, and only the lines concerned', async () => {
  const { store, read } = realmWith(FILES);
  await store.apply([
    { type: 'role-add', user: 'anna', role: 'ssh' },
    { type: 'role-add', user: 'anna', role: 'ssh' },
    { type: 'role-delete', user: 'anna', role: 'viewer' },
    { type: 'group-add', user: 'anna', group: 'ops' },
    { type: 'group-role-add', group: 'ops', role: 'oncall' },
    { type: 'group-role-delete', group: 'ops', role: 'ssh' },
    { type: 'group-delete', user: 'bob', group: 'ops' },
    { type: 'user-add', user: 'bob', hash: 'H1' },
    { type: 'user-add', user: 'dora', hash: 'H2' },
    { type: 'group-create', group: 'new' },
  ]);
  expect(read('users.properties').split('\n')).toEqual([
    '# People',
    'anna=${pw:-a,b},ssh,_g_:ops',
    'bob   =  H1 , manager ',
    '_g_\\:ops = group,oncall',
    'dora = H2',
    '_g_\\:new = group',
    '',
  ]);
  expect(read('keys.properties')).toBe('anna = KEY,ssh,_g_:ops\n_g_\\:ops = group,oncall\n');
  await store.apply([{ type: 'user-delete', user: 'anna' }]);
  expect(read('users.properties') + read('keys.properties')).not.toContain('anna');
});

test.each([
  [{ type: 'role-add', user: 'nobody', role: 'x' }, 'There is no user "nobody"'],
  [{ type: 'user-delete', user: '_g_:ops' }, 'There is no user'],
  [{ type: 'role-add', user: 'bob', role: 'x,admin' }, 'cannot name a role'],
  [{ type: 'role-add', user: 'bob', role: '${env:X}' }, 'cannot name a role'],
  [{ type: 'user-add', user: 'a\nb', hash: 'H' }, '"a\\nb" cannot name a user'],
  [{ type: 'user-add', user: '_g_:ops', hash: 'H' }, 'cannot name a user'],
  [{ type: 'role-delete', user: 'bob', role: 'ssh' }, 'comes from a group'],
  [{ type: 'group-role-add', group: 'none', role: 'x' }, 'There is no group'],
  [{ type: 'group-create', group: 'ops' }, 'exists already'],
])('refuses %j, and writes nothing', async (edit, message) => {
  const { store, read } = realmWith(FILES);
  await expect(store.apply([{ type: 'role-add', user: 'anna', role: 'ssh' }, edit])).rejects.toThrow(message);
  for (const [name, text] of Object.entries(FILES)) expect(read(name)).toBe(text);
});

test('keeps both of two changes made at once', async () => {
  const { store } = realmWith(FILES);
  await Promise.all(['one', 'two'].map((role) => store.apply([{ type: 'role-add', user: 'bob', role }])));
  expect(store.preview().users.users.get('bob').roles).toEqual(['manager', 'one', 'two']);
});

test('a role is given to and taken from every line of a user', () => {
  const keys = PropertiesFile.parse('c = K1,admin\nc = K2,ssh,admin\n', 'keys');
  const files = { users: PropertiesFile.parse('', 'users'), keys };
  applyEdit(files, { type: 'role-delete', user: 'c', role: 'admin' });
  applyEdit(files, { type: 'role-add', user: 'c', role: 'ssh' });
  expect(Buffer.from(keys.toBytes()).toString()).toBe('c = K1,ssh\nc = K2,ssh\n');
});
