import { fingerprint } from '../../../lib/ssh/wire.ts';
import { isLoopback } from '../address.ts';
import type { Account, Credential, Realm } from '../api.ts';
import type { AccountFile } from './account-file.ts';
import { type Accounts, allRolesOf } from './accounts.ts';
import type { ClientKey } from './client-key.ts';
import { type DigestMarks, verifyPassword } from './passwords.ts';

export const FILE_REALM = 'karaf';
const CLIENT_KEY_PROOF = 'client.key ';

export interface RealmSources {
  readonly users: AccountFile;
  readonly keys: AccountFile;
  readonly clientKey: ClientKey;
  marks(): DigestMarks;
}

/** The realm of users.properties and keys.properties. A login has the roles of the file that let it in. */
export class FileRealm implements Realm {
  readonly name = FILE_REALM;
  readonly #sources: RealmSources;

  constructor(sources: RealmSources) {
    this.#sources = sources;
  }

  async authenticate(user: string, credential: Credential, origin: string): Promise<Account | undefined> {
    if (credential.type === 'password') {
      const stored = (await this.#sources.users.current()).users.get(user)?.credentials[0];
      const right = await verifyPassword(credential.password, stored, this.#sources.marks());
      return right ? this.lookUp(user, undefined) : undefined;
    }
    const offered = fingerprint(credential.key);
    const listed = await this.lookUp(user, offered);
    if (listed || !isLoopback(origin)) return listed;
    return this.lookUp(user, CLIENT_KEY_PROOF + offered);
  }

  async lookUp(user: string, proof: string | undefined): Promise<Account | undefined> {
    const { users, keys, clientKey } = this.#sources;
    if (proof === undefined) return accountIn(await users.current(), user, proof);
    if (proof.startsWith(CLIENT_KEY_PROOF)) {
      if (proof.slice(CLIENT_KEY_PROOF.length) !== clientKey.fingerprint()) return undefined;
      return accountIn(await users.current(), user, proof) ?? accountIn(await keys.current(), user, proof);
    }
    const accounts = await keys.current();
    return accounts.users.get(user)?.credentials.includes(proof) ? accountIn(accounts, user, proof) : undefined;
  }
}

function accountIn(accounts: Accounts, name: string, proof: string | undefined): Account | undefined {
  const user = accounts.users.get(name);
  const line = user?.lines?.findLast(({ credentials }) => credentials.includes(proof ?? '')) ?? user;
  return line && { roles: allRolesOf(line, accounts), groups: line.groups, proof };
}
