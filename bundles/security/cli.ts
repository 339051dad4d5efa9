import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { parseArgs } from 'node:util';
import { CruetError, type Environment, messageOf } from 'cruet';
import { AuditLog } from './audit-log.ts';
import { quoteName } from './quote.ts';
import { DEFAULT_SETTINGS } from './settings.ts';
import { describeEdit, type UserEdit } from './users/edits.ts';
import { FIRST_USER } from './users/first-start.ts';
import { hashPassword, randomPassword } from './users/passwords.ts';
import { UserStore } from './users/user-store.ts';

const USAGE = `Usage: cruet passwd [--admin] [--random] [USER]

Sets the password of USER (${FIRST_USER} by default), whether the container is running or not.
Asks for it on a terminal, and otherwise reads the first line of standard input.

  --admin    Add the user if need be, and give them the roles admin and ssh
  --random   Make up a password and print it
`;

const OPTIONS = {
  admin: { type: 'boolean' },
  random: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

export async function runPasswd(args: string[], environment: Environment): Promise<number> {
  try {
    const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
    if (positionals.length > 1) throw new CruetError('USAGE', `A password is not taken as an argument.\n${USAGE}`);
    if (values.help) process.stdout.write(USAGE);
    else await setPassword(environment, positionals[0] ?? FIRST_USER, values);
    return 0;
  } catch (error) {
    process.stderr.write(`${messageOf(error)}\n`);
    return 1;
  }
}

async function setPassword(
  environment: Environment,
  user: string,
  options: { admin?: boolean; random?: boolean },
): Promise<void> {
  const { etc } = environment.paths;
  if (!existsSync(etc)) {
    throw new CruetError('NO_BASE', `There is no ${etc}. Run this in the container's folder, or set KARAF_BASE.`);
  }
  const store = new UserStore(environment);
  const { users } = store.preview().users;
  const admin = options.admin || users.size === 0;
  if (!admin && !users.has(user)) {
    const known = [...users.keys()].slice(0, 20).map(quoteName).join(', ');
    throw new CruetError('NO_SUCH_USER', `There is no user ${quoteName(user)}, only ${known}. --admin adds one.`);
  }
  const password = options.random ? randomPassword() : await readPassword(user);
  const edits: UserEdit[] = [{ type: 'user-add', user, hash: await hashPassword(password) }];
  if (admin) edits.push({ type: 'role-add', user, role: 'admin' }, { type: 'role-add', user, role: 'ssh' });
  await store.apply(edits);
  audit(environment, edits);
  process.stderr.write(`Set the password of ${user}${admin ? ', who has the roles admin and ssh' : ''}.\n`);
  if (options.random) process.stdout.write(`${password}\n`);
}

async function readPassword(user: string): Promise<string> {
  const terminal = Boolean(process.stdin.isTTY);
  const noEcho = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({ input: process.stdin, output: noEcho, terminal, historySize: 0 });
  const lines = reader[Symbol.asyncIterator]();
  async function ask(prompt: string): Promise<string> {
    if (terminal) process.stderr.write(prompt);
    const { done, value } = await lines.next();
    if (terminal) process.stderr.write('\n');
    if (done) throw new CruetError('BAD_PASSWORD', 'No password was given. Nothing was changed.');
    return value;
  }
  try {
    const password = await ask(`New password for ${user}: `);
    if (!terminal || password === (await ask('Once more: '))) return password;
    throw new CruetError('BAD_PASSWORD', 'The two passwords differ. Nothing was changed.');
  } finally {
    reader.close();
  }
}

/** Only adds to a log that is there: a file made or rotated here, perhaps by root, might be closed to the container. */
function audit({ paths }: Environment, edits: readonly UserEdit[]): void {
  const settings = { ...DEFAULT_SETTINGS, 'audit.maxFileSize': Number.POSITIVE_INFINITY };
  const log = new AuditLog(paths.data, () => settings, { error: (text) => process.stderr.write(`${text}\n`) });
  if (!existsSync(log.path)) return;
  const action = `cruet passwd: ${edits.map(describeEdit).join(', ')}`;
  log.write({ identity: { user: systemAccount(), origin: 'local' }, type: 'change', action });
}

function systemAccount(): string {
  try {
    return userInfo().username;
  } catch {
    // An image may run under an id that has no name.
    return `uid ${process.getuid?.()}`;
  }
}
