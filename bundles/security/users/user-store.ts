import { join } from 'node:path';
import { CruetError, type Environment, messageOf } from 'cruet';
import { PropertiesFile, removeDurably, substitute, writeAtomically } from 'cruet/files';
import { readAccountBytes } from './account-file.ts';
import { type AccountFileName, type Accounts, KEYS_FILE, readAccounts, USERS_FILE } from './accounts.ts';
import { applyEdit, type UserEdit, type UserFiles } from './edits.ts';
import { GROUP_PREFIX, splitFields, withFirstField } from './fields.ts';
import { FIRST_USER, firstPasswordPath, OWNER_ONLY, TEMPLATES } from './first-start.ts';
import { type DigestMarks, hashPassword, isPlainPassword, MAX_PASSWORD_LENGTH, whyUnusable } from './passwords.ts';
import { whyNoName, whyNoPassword } from './slips.ts';

/** Makes every change to users.properties and keys.properties, one at a time, touching only the lines concerned. */
export class UserStore {
  readonly #environment: Environment;
  readonly #outcomes = new WeakMap<readonly UserEdit[], { saved: Buffer; files: UserFiles }>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(environment: Environment) {
    this.#environment = environment;
  }

  /** The accounts as they would be after `edits`. Throws what `apply` would, and writes nothing. */
  preview(edits: readonly UserEdit[] = []): { users: Accounts; keys: Accounts } {
    const files = this.#open();
    for (const edit of edits) applyEdit(files, edit);
    const { properties } = this.#environment;
    return {
      users: readAccounts(USERS_FILE, files.users.toBytes(), properties),
      keys: readAccounts(KEYS_FILE, files.keys.toBytes(), properties),
    };
  }

  /** Gives `edits` with one more, or throws what `apply` would. The earlier ones are redone only if a file changed. */
  extend(edits: readonly UserEdit[], edit: UserEdit): readonly UserEdit[] {
    let files = this.#open();
    const saved = Buffer.concat([files.users.toBytes(), Buffer.of(0), files.keys.toBytes()]);
    const known = this.#outcomes.get(edits);
    this.#outcomes.delete(edits);
    if (known?.saved.equals(saved)) files = known.files;
    else for (const earlier of edits) applyEdit(files, earlier);
    applyEdit(files, edit);
    const extended = [...edits, edit];
    this.#outcomes.set(extended, { saved, files });
    return extended;
  }

  /** If one edit cannot be made, none is. */
  async apply(edits: readonly UserEdit[]): Promise<void> {
    await this.#inTurn(async () => {
      const files = this.#open();
      const before = { users: files.users.toBytes(), keys: files.keys.toBytes() };
      for (const edit of edits) applyEdit(files, edit);
      await this.#save(KEYS_FILE, before.keys, files.keys);
      await this.#save(USERS_FILE, before.users, files.users);
    });
    if (edits.some((edit) => (edit.type === 'user-add' || edit.type === 'user-delete') && edit.user === FIRST_USER)) {
      await removeDurably(firstPasswordPath(this.#environment.paths));
    }
  }

  /** Gives the number of passwords replaced. */
  hashPlainPasswords(marks: DigestMarks, signal: AbortSignal): Promise<number> {
    return this.#inTurn(async () => {
      const hashed: { user: string; value: string; hash: string }[] = [];
      for (const [user, value] of this.#parse(USERS_FILE).entries()) {
        const password = plainPasswordIn(user, value, marks);
        if (password !== undefined && !signal.aborted) hashed.push({ user, value, hash: await hashPassword(password) });
      }
      // Hashing takes a while, and someone may have saved the file meanwhile.
      const file = this.#parse(USERS_FILE);
      const before = file.toBytes();
      const entries = file.entries();
      const unchanged = hashed.filter(({ user, value }) => entries.get(user) === value);
      for (const { user, value, hash } of unchanged) file.set(user, withFirstField(value, hash));
      await this.#save(USERS_FILE, before, file);
      return unchanged.length;
    });
  }

  /** Resolves when no change is under way. */
  async idle(): Promise<void> {
    await this.#queue;
  }

  #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(task);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  #open(): UserFiles {
    return { users: this.#parse(USERS_FILE), keys: this.#parse(KEYS_FILE) };
  }

  #parse(name: AccountFileName): PropertiesFile {
    return PropertiesFile.parse(readAccountBytes(join(this.#environment.paths.etc, name)) ?? TEMPLATES[name], name);
  }

  async #save(name: AccountFileName, before: Uint8Array, file: PropertiesFile): Promise<void> {
    const bytes = file.toBytes();
    if (Buffer.compare(bytes, before) === 0) return;
    const path = join(this.#environment.paths.etc, name);
    await writeAtomically(path, bytes, OWNER_ONLY).catch((error) => {
      const advice = 'It is as it was. Make room or mend the permissions, and try again';
      throw new CruetError('USERS_NOT_SAVED', `Cannot write ${path} (${messageOf(error)}). ${advice}`);
    });
  }
}

function plainPasswordIn(key: string, value: string, marks: DigestMarks): string | undefined {
  const written = splitFields(value)[0] ?? '';
  // Hashed, a slip would pass for a password.
  if (whyNoName(key) || whyNoPassword(written) || whyUnusable(written.trim())) return undefined;
  if (key.startsWith(GROUP_PREFIX) || written.includes('${')) return undefined;
  const password = substitute(written, () => undefined).trim();
  return isPlainPassword(password, marks) && password.length <= MAX_PASSWORD_LENGTH ? password : undefined;
}
