import { decodeText, PropertiesFile, substitute, substituteAll } from 'cruet/files';
import { fingerprint } from '../../../lib/ssh/wire.ts';
import { quoteName } from '../quote.ts';
import { splitList } from '../roles.ts';
import { whyUnusable } from './passwords.ts';
import { looksLikeKey, parsePublicKey } from './public-keys.ts';

export const GROUP_PREFIX = '_g_:';
export const USERS_FILE = 'users.properties';
export const KEYS_FILE = 'keys.properties';
export type AccountFileName = typeof USERS_FILE | typeof KEYS_FILE;

export interface User {
  /** The stored password, or the fingerprints of the keys. */
  readonly credentials: readonly string[];
  /** Without those of the groups. */
  readonly roles: readonly string[];
  readonly groups: readonly string[];
  /** Of a user with several lines of keys: each line alone. A key has the roles of its own line. */
  readonly lines?: readonly User[];
}

/** What one of the two files says. */
export interface Accounts {
  readonly users: ReadonlyMap<string, User>;
  readonly groups: ReadonlyMap<string, readonly string[]>;
  /** Lines that will not do what their author meant, each as `line N: cause`. */
  readonly problems: readonly string[];
}

export const NO_ACCOUNTS: Accounts = { users: new Map(), groups: new Map(), problems: [] };

export function allRolesOf(user: User, accounts: Accounts): string[] {
  return [...new Set([...user.roles, ...user.groups.flatMap((group) => accounts.groups.get(group) ?? [])])];
}

/** Throws if the file as a whole cannot be read. */
export function readAccounts(
  name: AccountFileName,
  bytes: Uint8Array,
  properties: ReadonlyMap<string, string>,
): Accounts {
  const file = PropertiesFile.parse(bytes, name);
  const users = new Map<string, User>();
  const groups = new Map<string, string[]>();
  const problems: string[] = [];
  const entries = substituteAll(file.entries(), properties);
  const isGuessed = decodeText(bytes).encoding === 'windows-1252';
  const definitions = [...entries].flatMap(([key, value]) => {
    const earlier = name === KEYS_FILE && !key.startsWith(GROUP_PREFIX) ? file.definitionsOf(key).slice(0, -1) : [];
    const lookUp = (other: string): string | undefined =>
      (other === key ? undefined : entries.get(other)) ?? properties.get(other);
    return [
      ...earlier.map((each) => ({ key, value: substitute(each.value, lookUp), line: each.line })),
      { key, value, line: file.lineOf(key) },
    ];
  });
  for (const { key, value, line } of definitions) {
    const complain = (cause: string): unknown => problems.push(`line ${line}: ${cause}`);
    if (isGuessed && /[^\0-\x7f]/.test(key + value))
      complain('the file is not UTF-8, and is read as Windows-1252. If that is wrong, save it as UTF-8.');
    const first = value.split(',', 1)[0]?.trim() ?? '';
    const rest = splitList(value.replace(/^[^,]*/, ''));
    // The field is not shown, as it may be the end of a password.
    if (rest.some((field) => !looksLikeKey(field) && /["#]/.test(field))) {
      complain('a role has a quote or a #. Values take no quotes, and a comment needs a line of its own.');
    }
    if (key.startsWith(GROUP_PREFIX)) {
      groups.set(
        key.slice(GROUP_PREFIX.length),
        rest.filter((role) => !role.startsWith(GROUP_PREFIX)),
      );
      if (first !== 'group' && first !== '') complain('the first field of a group is skipped. Write "group," there.');
    } else if (key === '_g_') {
      complain('the colon in the name of a group needs a backslash, as in _g_\\:name');
    } else {
      const user = name === USERS_FILE ? passwordUser(first, rest, complain) : keyUser(first, rest, complain);
      users.set(key, withLine(users.get(key), user));
      for (const group of user.groups.filter((each) => !entries.has(GROUP_PREFIX + each))) {
        complain(`this file has no group ${quoteName(group)}. Each file needs its own _g_\\: line.`);
      }
    }
  }
  return { users, groups, problems };
}

function passwordUser(password: string, grants: readonly string[], complain: (cause: string) => void): User {
  const fault = whyUnusable(password);
  if (fault) complain(`the password ${fault}, so none is accepted. Set one with "cruet passwd".`);
  return withGrants([password], grants);
}

function keyUser(first: string, rest: readonly string[], complain: (cause: string) => void): User {
  const keys = [first, ...rest.filter(looksLikeKey)].map(parsePublicKey);
  if (keys.includes(undefined)) {
    complain('a key is skipped. Write the whole line of its .pub file, or its base64 field, with no options.');
  }
  return withGrants(
    keys.flatMap((key) => (key ? [fingerprint(key)] : [])),
    rest.filter((field) => !looksLikeKey(field)),
  );
}

function withGrants(credentials: readonly string[], grants: readonly string[]): User {
  return {
    credentials,
    roles: grants.filter((grant) => !grant.startsWith(GROUP_PREFIX)),
    groups: grants.filter((grant) => grant.startsWith(GROUP_PREFIX)).map((grant) => grant.slice(GROUP_PREFIX.length)),
  };
}

/** A second line for a user is the natural way to add a key. */
function withLine(user: User | undefined, line: User): User {
  if (!user) return line;
  const both = (field: 'credentials' | 'roles' | 'groups'): string[] => [...new Set([...user[field], ...line[field]])];
  return {
    credentials: both('credentials'),
    roles: both('roles'),
    groups: both('groups'),
    lines: [...(user.lines ?? [user]), line],
  };
}
