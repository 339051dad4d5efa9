import { lstatSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger, Paths } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { type AccountFileName, KEYS_FILE, USERS_FILE } from './accounts.ts';
import { hashPassword, randomPassword } from './passwords.ts';

export const FIRST_USER = 'karaf';
const ADMIN_GROUP = 'admingroup';
const ADMIN_ROLES = ['admin', 'manager', 'viewer', 'systembundles', 'ssh'];
export const OWNER_ONLY = { mode: 0o600 };

const ADMIN_GROUP_LINE = `_g_\\:${ADMIN_GROUP} = group,${ADMIN_ROLES.join(',')}`;

/** What a new file holds. */
export const TEMPLATES: Readonly<Record<AccountFileName, string>> = {
  [USERS_FILE]: `# Who may log in with a password. A change applies at once, to open connections too.
#
#   NAME = PASSWORD,ROLE,ROLE,_g_:GROUP
#   _g_\\:GROUP = group,ROLE,ROLE
#
# admin includes manager, which includes viewer. If sshRole is set, SSH also needs the role that it names.
# "cruet passwd NAME" stores a password as a hash. A plain one works too.

`,
  [KEYS_FILE]: `# Who may log in with a public key. A change applies at once, to open connections too.
#
#   NAME = KEY,KEY,ROLE,_g_:GROUP
#
# A key is the whole line of a .pub file, or just its base64 field. Put all the keys of a user in one entry:
#
#   ${FIRST_USER} = ssh-ed25519 AAAAC3Nza... laptop, ssh-rsa AAAAB3Nza... desktop, _g_:${ADMIN_GROUP}
#
# The roles and groups of ${USERS_FILE} do not apply here.

${ADMIN_GROUP_LINE}
`,
};

export function firstPasswordPath(paths: Paths): string {
  return join(paths.data, 'security', 'initial-password');
}

/** Makes whichever of the two files is missing. A new users.properties has one admin, with a random password. */
export async function createMissingFiles(
  paths: Paths,
  log: Pick<Logger, 'info'>,
  output: { isTTY?: boolean; write(text: string): unknown },
): Promise<void> {
  // A link whose target is away, such as a secret that is not mounted yet, is not a missing file.
  const isMissing = (name: string): boolean => !lstatSync(join(paths.etc, name), { throwIfNoEntry: false });
  if (isMissing(USERS_FILE)) {
    const path = firstPasswordPath(paths);
    // Where only data/ is a volume, each start finds an etc/ that no container has run with, and so has no
    // client key. The password that was handed out must then still work.
    const earlier = isMissing('client.key') ? await readFile(path, 'utf8').catch(() => '') : '';
    const password = earlier.trim() || randomPassword();
    // The password is put down first: a user whose password nobody has would lock the owner out.
    if (!output.isTTY) await writeAtomically(path, `${password}\n`, OWNER_ONLY);
    const lines = `${FIRST_USER} = ${await hashPassword(password)},_g_:${ADMIN_GROUP}\n${ADMIN_GROUP_LINE}\n`;
    await writeAtomically(join(paths.etc, USERS_FILE), TEMPLATES[USERS_FILE] + lines, OWNER_ONLY);
    const made = `Made the user ${FIRST_USER}.`;
    const notice = `${made} Its password ${output.isTTY ? 'was shown on the terminal' : `is in ${path}`}`;
    log.info(notice);
    output.write(output.isTTY ? `${made} Its password, shown only now: ${password}\n` : `${notice}\n`);
    output.write('"cruet passwd" sets another.\n');
  }
  if (isMissing(KEYS_FILE)) await writeAtomically(join(paths.etc, KEYS_FILE), TEMPLATES[KEYS_FILE], OWNER_ONLY);
}
