import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_SETTINGS } from '../../../bundles/security/settings.ts';
import { AccountFile } from '../../../bundles/security/users/account-file.ts';
import { ClientKey } from '../../../bundles/security/users/client-key.ts';
import { FileRealm } from '../../../bundles/security/users/file-realm.ts';
import { UserStore } from '../../../bundles/security/users/user-store.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

/** A base whose etc/ holds `files`, with the realm and the store that work on it. */
export function realmWith(files = {}, { settings = {}, properties = {} } = {}) {
  const base = temporaryFolder();
  const paths = { base, etc: join(base, 'etc'), data: join(base, 'data') };
  const environment = { paths, properties: new Map(Object.entries(properties)) };
  const logged = [];
  const log = Object.fromEntries(['info', 'warn', 'error'].map((level) => [level, (text) => logged.push(text)]));
  const write = (more) => writeFiles(paths.etc, more);
  write(files);
  const clientKey = new ClientKey(paths.etc, log);
  const realm = new FileRealm({
    users: new AccountFile('users.properties', environment, log),
    keys: new AccountFile('keys.properties', environment, log),
    clientKey,
    marks: () => ({ ...DEFAULT_SETTINGS, ...settings }),
  });
  return {
    paths,
    log,
    logged,
    write,
    realm,
    clientKey,
    store: new UserStore(environment),
    read: (name) => readFileSync(join(paths.etc, name), 'utf8'),
    rolesByPassword: async (user, password) =>
      (await realm.authenticate(user, { type: 'password', password }, 'local'))?.roles,
    rolesByKey: async (user, key, origin = '192.0.2.1:50000') =>
      (await realm.authenticate(user, { type: 'publickey', key: key.wire }, origin))?.roles,
  };
}

export function makeKey(type = 'ed25519') {
  const file = join(temporaryFolder(), 'id');
  execFileSync('ssh-keygen', ['-q', '-t', type, ...(type === 'rsa' ? ['-b', '1024'] : []), '-N', '', '-f', file]);
  const line = readFileSync(`${file}.pub`, 'utf8').trim();
  const base64 = line.split(' ')[1];
  return { file, line, base64, wire: Buffer.from(base64, 'base64') };
}
