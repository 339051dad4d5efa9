import { CruetError } from 'cruet';
import type { PropertiesFile } from 'cruet/files';
import { quoteName } from '../quote.ts';
import { GROUP_PREFIX, splitFields, withFirstField } from './fields.ts';
import { looksLikeKey, parsePublicKey } from './public-keys.ts';
import { slipIn } from './slips.ts';

/** Plain data that holds no password. */
export type UserEdit =
  | { readonly type: 'user-add'; readonly user: string; readonly hash: string }
  | { readonly type: 'key-add'; readonly user: string; readonly key: string }
  | { readonly type: 'user-delete'; readonly user: string }
  | { readonly type: 'role-add' | 'role-delete'; readonly user: string; readonly role: string }
  | { readonly type: 'group-create'; readonly group: string }
  | { readonly type: 'group-add' | 'group-delete'; readonly user: string; readonly group: string }
  | { readonly type: 'group-role-add' | 'group-role-delete'; readonly group: string; readonly role: string };

export interface UserFiles {
  readonly users: PropertiesFile;
  readonly keys: PropertiesFile;
}

const NAME = /^(?!_g_)[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@+-]{0,63}$/u;

export function describeEdit(edit: UserEdit): string {
  const names = ['user' in edit && edit.user, 'group' in edit && edit.group, 'role' in edit && edit.role];
  return [edit.type, ...names.filter(Boolean)].join(' ');
}

/** Changes each file that has the user or the group, so that what is taken away is gone for keys and passwords alike. */
export function applyEdit(files: UserFiles, edit: UserEdit): void {
  switch (edit.type) {
    case 'user-add':
      addCredential(files.users, edit.user, edit.hash, (existing) => withFirstField(existing, edit.hash));
      break;
    case 'key-add': {
      const key = checkedKey(edit.key);
      addCredential(files.keys, edit.user, key, (existing) =>
        existing.includes(key) ? existing : `${key},${existing}`,
      );
      break;
    }
    case 'user-delete':
      for (const file of filesWithUser(files, edit.user)) file.delete(edit.user);
      break;
    case 'role-add':
      for (const file of filesWithUser(files, edit.user)) grant(file, edit.user, checked('role', edit.role));
      break;
    case 'role-delete':
      revoke(filesWithUser(files, edit.user), edit.user, edit.role);
      break;
    case 'group-create':
      if (files.users.entries().has(GROUP_PREFIX + edit.group)) {
        throw new CruetError('GROUP_EXISTS', `The group ${quoteName(edit.group)} exists already`);
      }
      defineGroup(files, files.users, edit.group);
      break;
    case 'group-add':
      for (const file of filesWithUser(files, edit.user)) {
        defineGroup(files, file, edit.group);
        grant(file, edit.user, GROUP_PREFIX + edit.group);
      }
      break;
    case 'group-delete':
      revoke(filesWithUser(files, edit.user), edit.user, GROUP_PREFIX + edit.group);
      break;
    case 'group-role-add':
      for (const file of filesWithGroup(files, edit.group)) {
        grant(file, GROUP_PREFIX + edit.group, checked('role', edit.role));
      }
      break;
    case 'group-role-delete':
      revoke(filesWithGroup(files, edit.group), GROUP_PREFIX + edit.group, edit.role);
  }
}

function checked(kind: string, name: string): string {
  if (NAME.test(name) && !looksLikeKey(name)) return name;
  const rule = 'Use up to 64 letters, digits and _ . @ + -, starting with a letter or a digit.';
  throw new CruetError('BAD_NAME', `${quoteName(name)} cannot name a ${kind}. ${rule}`);
}

/** Without its comment, where a comma would start a role. */
function checkedKey(text: string): string {
  const key = parsePublicKey(text);
  if (key) return key.toString('base64');
  throw new CruetError('BAD_KEY', 'That is not a public key. Give the line of a .pub file, in quotes.');
}

function addCredential(
  file: PropertiesFile,
  user: string,
  credential: string,
  merge: (existing: string) => string,
): void {
  const existing = user.startsWith(GROUP_PREFIX) ? undefined : file.entries().get(user);
  if (existing === undefined) file.set(checked('user', user), credential);
  else file.set(user, merge(existing));
}

function filesWith({ users, keys }: UserFiles, key: string): PropertiesFile[] {
  return [users, keys].filter((file) => file.entries().has(key));
}

function filesWithUser(files: UserFiles, user: string): PropertiesFile[] {
  const found = user.startsWith(GROUP_PREFIX) ? [] : filesWith(files, user);
  if (found.length > 0) return found;
  throw new CruetError('NO_SUCH_USER', `There is no user ${quoteName(user)}. jaas:user-list shows them all.`);
}

function filesWithGroup(files: UserFiles, group: string): PropertiesFile[] {
  const found = filesWith(files, GROUP_PREFIX + group);
  if (found.length > 0) return found;
  throw new CruetError('NO_SUCH_GROUP', `There is no group ${quoteName(group)}. jaas:group-create makes one.`);
}

/** Groups do not cross files, so one that only the other file has is copied. */
function defineGroup(files: UserFiles, file: PropertiesFile, group: string): void {
  const key = GROUP_PREFIX + group;
  if (file.entries().has(key)) return;
  file.set(GROUP_PREFIX + checked('group', group), filesWith(files, key)[0]?.entries().get(key) ?? 'group');
}

function grant(file: PropertiesFile, key: string, item: string): void {
  file.editAll(key, (value) => {
    const fields = splitFields(value);
    // After a slip it would grant nothing. A reference is taken to be sound.
    const bare = fields.map((field) => (field.includes('${') ? '' : field));
    const hasKeys = looksLikeKey(bare[0] ?? '');
    const slip = slipIn(bare, { hasKeys });
    if (slip && (slip.sound === 0 || slipIn(bare.slice(0, slip.sound), { hasKeys }))) {
      throw new CruetError('BAD_LINE', `Mend the line of ${quoteName(key)} in keys.properties first: ${slip.cause}`);
    }
    const ignored = fields.splice(slip?.sound ?? fields.length);
    if (fields.slice(1).some((field) => field.trim() === item)) return value;
    if (fields.length > 1 && fields.at(-1)?.trim() === '') fields.pop();
    return [...fields, item, ...ignored].join(',');
  });
}

function revoke(files: readonly PropertiesFile[], key: string, item: string): void {
  let revoked = false;
  for (const file of files) {
    file.editAll(key, (value) => {
      const fields = splitFields(value);
      const kept = fields.filter((field, index) => index === 0 || field.trim() !== item);
      revoked ||= kept.length < fields.length;
      return kept.join(',');
    });
  }
  if (revoked) return;
  const advice = 'If it comes from a group or a ${…} reference, remove it there.';
  throw new CruetError('NOT_GRANTED', `The line of ${quoteName(key)} does not list ${quoteName(item)}. ${advice}`);
}
