import { type BundleContext, messageOf } from 'cruet';
import { watchFolder } from 'cruet/files';
import { Realm } from '../api.ts';
import type { JaasSettings } from '../settings.ts';
import { AccountFile } from './account-file.ts';
import { type Accounts, KEYS_FILE, USERS_FILE } from './accounts.ts';
import { ClientKey } from './client-key.ts';
import { FileRealm } from './file-realm.ts';
import { createMissingFiles } from './first-start.ts';
import { UserStore } from './user-store.ts';

const LAST_GOOD = 'last-good-accounts-v1';

export interface RunningRealm {
  readonly store: UserStore;
  /** Hashes the plain passwords, if the settings ask for that. */
  applySettings(): void;
  /** Lets the next run keep today's users even if their file is damaged by then. */
  handOver(): void;
}

/** Provides the `karaf` realm, and looks after its files. */
export async function startRealm(context: BundleContext, settings: () => JaasSettings): Promise<RunningRealm> {
  const { framework, log } = context;
  const clientKey = new ClientKey(framework.paths.etc, log);
  await Promise.all([
    clientKey.create(),
    createMissingFiles(framework.paths, log, process.stdout).catch((error) => {
      log.error(`Cannot create the user files in ${framework.paths.etc}: ${messageOf(error)}`);
    }),
  ]);
  const lastGood = context.claim<{ users: Accounts; keys: Accounts }>(LAST_GOOD);
  const users = new AccountFile(USERS_FILE, framework, log, lastGood?.users);
  const keys = new AccountFile(KEYS_FILE, framework, log, lastGood?.keys);
  const store = new UserStore(framework);
  context.add(() => Promise.all([store.idle(), users.idle(), keys.idle()]));

  function warnIfNobody(): void {
    if (users.lastGood.users.size + keys.lastGood.users.size > 0 || users.lockOut || keys.lockOut) return;
    log.warn(`${USERS_FILE} and ${KEYS_FILE} name no user, so nobody can log in. Add one with "cruet passwd --admin".`);
  }

  async function hashPlainPasswords(): Promise<void> {
    if (!settings()['encryption.enabled']) return;
    try {
      const count = await store.hashPlainPasswords(settings(), context.signal);
      if (count > 0) log.info(`Hashed the plain passwords in ${USERS_FILE}: ${count}`);
    } catch (error) {
      log.warn(`Cannot hash the plain passwords in ${USERS_FILE}: ${messageOf(error)}`);
    }
  }

  const watcher = watchFolder(framework.paths.etc, {
    accept: (name) => name === USERS_FILE || name === KEYS_FILE,
    async onChange() {
      await Promise.all([users.current(), keys.current()]);
      warnIfNobody();
      await hashPlainPasswords();
    },
    onError: (error) => log.warn(messageOf(error)),
  });
  context.add(() => watcher.close());
  context.on('framework', ({ type }) => {
    if (type === 'property') for (const file of [users, keys]) file.reread();
  });
  context.provide(Realm, new FileRealm({ users, keys, clientKey, marks: settings }));
  warnIfNobody();
  // Whoever is locked out cannot ask the console for the log.
  for (const { lockOut } of [users, keys]) if (lockOut) console.error('%s', lockOut);
  return {
    store,
    applySettings: () => void hashPlainPasswords(),
    handOver: () => context.handOver(LAST_GOOD, { users: users.lastGood, keys: keys.lastGood }),
  };
}
