import { decodeText, PropertiesFile, substitute, substituteAll } from 'cruet/files';
import { fingerprint } from '../../../lib/ssh/wire.ts';
import { quoteName } from '../quote.ts';
import { isNoRole, misspeltRoleIn } from '../roles.ts';
import { GROUP_PREFIX, splitFields } from './fields.ts';
import { whyUnusable } from './passwords.ts';
import { looksLikeKey, parsePublicKey } from './public-keys.ts';
import { conflictLines, slipIn, whyNoName, whyNoPassword } from './slips.ts';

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

type Complain = (cause: string) => void;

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
  const { text, encoding } = decodeText(bytes);
  const lines = text.split(/\r\n|\r|\n/);
  const conflicted = conflictLines(lines);
  const users = new Map<string, User>();
  const groups = new Map<string, string[]>();
  const problems = [...conflicted]
    .filter((line) => !conflicted.has(line - 1))
    .map((line) => ({ line, cause: 'a merge conflict starts here, and its lines grant nothing. Resolve it.' }));
  const entries = substituteAll(file.entries(), properties);

  for (const key of entries.keys()) {
    const isGroup = key.startsWith(GROUP_PREFIX);
    const hasKeys = name === KEYS_FILE && !isGroup;
    const lookUp = (other: string): string | undefined =>
      (other === key ? undefined : entries.get(other)) ?? properties.get(other);
    const definitions = file.definitionsOf(key).filter(({ line }) => !conflicted.has(line));
    for (const { value, line } of definitions) {
      const complain = (cause: string | undefined): unknown => cause && problems.push({ line, cause });
      const last = definitions.at(-1)?.line;
      const objection = whyNoName(key) ?? (hasKeys || line === last ? undefined : repeated(last));
      if (complain(objection)) continue;
      if (encoding === 'windows-1252' && /[^\0-\x7f]/.test(key + value)) {
        complain('the file is not UTF-8, and is read as Windows-1252. If that is wrong, save it as UTF-8.');
      }
      const all = fieldsOf(value, lookUp, !hasKeys && !isGroup);
      const slip = slipIn(all, { hasKeys, isContinued: lines[line - 1]?.endsWith('\\') });
      complain(slip?.cause);
      const [first = '', ...rest] = all.slice(0, slip?.sound).filter((field, at) => at === 0 || field !== '');
      complain(misspeltRoleIn(rest));
      if (isGroup) {
        groups.set(key.slice(GROUP_PREFIX.length), groupRoles(first, rest, complain));
        continue;
      }
      if (slip?.sound === 0) continue;
      const user = hasKeys ? keyUser(first, rest, complain) : passwordUser(value, first, rest, complain);
      users.set(key, withLine(users.get(key), user));
      for (const group of user.groups.filter((each) => !entries.has(GROUP_PREFIX + each))) {
        complain(`this file has no group ${quoteName(group)}. Each file needs its own _g_\\: line.`);
      }
    }
  }
  problems.sort((a, b) => a.line - b.line);
  return { users, groups, problems: problems.map(({ line, cause }) => `line ${line}: ${cause}`) };
}

function repeated(lastLine: number | undefined): string {
  return `this line has no effect, since line ${lastLine} has the same name. Remove one.`;
}

/** A reference may give several roles or keys. In a password, a comma that it gives starts no role. */
function fieldsOf(value: string, lookUp: (name: string) => string | undefined, hasPassword: boolean): string[] {
  const written = splitFields(value);
  return written
    .map((field) => substitute(field, lookUp))
    .flatMap((field, at) => (hasPassword && at === 0 && written.length > 1 ? field : field.split(',')))
    .map((field) => field.trim());
}

function groupRoles(first: string, rest: readonly string[], complain: Complain): string[] {
  if (first !== 'group' && first !== '') complain('the first field of a group is skipped. Write "group," there.');
  if (isNoRole(first)) return [];
  const roles = rest.filter((role) => !role.startsWith(GROUP_PREFIX));
  if (roles.length < rest.length) complain('a group inside a group is skipped. List its roles instead.');
  return roles;
}

function passwordUser(written: string, password: string, grants: readonly string[], complain: Complain): User {
  const fault = whyNoPassword(splitFields(written)[0] ?? '') ?? whyUnusable(password);
  if (fault) complain(`the password ${fault}, so none is accepted. Set one with "cruet passwd".`);
  return withGrants(fault ? [] : [password], grants);
}

function keyUser(first: string, rest: readonly string[], complain: Complain): User {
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
