import { decodeText, PropertiesFile, substituteAll } from 'cruet/files';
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
  for (const [key, value] of entries) {
    const complain = (cause: string): unknown => problems.push(`line ${file.lineOf(key)}: ${cause}`);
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
      users.set(key, user);
      for (const group of user.groups.filter((each) => !entries.has(GROUP_PREFIX + each))) {
        complain(`this file has no group ${quoteName(group)}. Each file needs its own _g_\\: line.`);
      }
    }
  }
  if (name === KEYS_FILE) problems.push(...overruledKeys(bytes, file));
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

/** Adding a second line for a user is a natural way to add a key, and takes the first one away. */
function overruledKeys(bytes: Uint8Array, file: PropertiesFile): string[] {
  const keyStart = /AAAA[A-Z][\da-zA-Z+/]{59}/g;
  const inEffect = new Set([...file.entries().values()].join().match(keyStart));
  const cause =
    'this key is not in effect. Only the last line for a name counts: put all its keys there, between commas.';
  return decodeText(bytes)
    .text.split(/\r\n|\r|\n/)
    .flatMap((line, index) => {
      const overruled = !/^\s*[#!]/.test(line) && line.match(keyStart)?.some((key) => !inEffect.has(key));
      return overruled ? [`line ${index + 1}: ${cause}`] : [];
    });
}
