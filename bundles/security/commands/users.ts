import { CruetError } from 'cruet';
import { type Command, defineCommand, type Invocation, type Session } from 'cruet/shell';
import type { Accounts } from '../users/accounts.ts';
import type { UserEdit } from '../users/edits.ts';
import { hashPassword } from '../users/passwords.ts';
import type { UserStore } from '../users/user-store.ts';
import { draftIn, KEY_MODULE, openDraftIn, setDraft } from './draft.ts';

const MAX_PENDING_EDITS = 500;
const COMMON = { scope: 'jaas', role: 'admin' } as const;

/** The commands that list users and groups, and that queue an edit of them. */
export function userCommands(store: UserStore): Command[] {
  /** An edit that cannot be made is refused now, not at `jaas:update`. */
  function queue(session: Session, edit: UserEdit): void {
    const draft = openDraftIn(session);
    if (draft.edits.length >= MAX_PENDING_EDITS) {
      throw new CruetError('TOO_MANY_EDITS', `${MAX_PENDING_EDITS} edits are pending. Save them with jaas:update.`);
    }
    setDraft(session, { ...draft, edits: store.extend(draft.edits, edit) });
  }

  function named(description: string, namesIn: (accounts: Accounts) => Iterable<string>) {
    const complete = ({ session }: { session: Session }): string[] => [
      ...new Set(Object.values(store.preview(draftIn(session)?.edits)).flatMap((each) => [...namesIn(each)])),
    ];
    return { description, required: true, complete } as const;
  }

  const user = named('The name of the user', ({ users }) => users.keys());
  const group = named('The name of the group', ({ groups }) => groups.keys());
  const role = named('The name of the role', ({ groups }) => ['viewer', 'manager', 'admin', ...groups.values()].flat());

  function editCommand(
    name: Exclude<UserEdit['type'], 'user-add' | 'key-add'>,
    description: string,
    args: Command['arguments'],
  ): Command {
    return {
      ...COMMON,
      name,
      description,
      arguments: args,
      run: (invocation) => queue(invocation.session, { type: name, ...invocation.args } as UserEdit),
    };
  }

  function saved(session: Session): [string, Accounts][] {
    openDraftIn(session);
    const { users, keys } = store.preview();
    return [
      ['password', users],
      ['key', keys],
    ];
  }

  return [
    defineCommand({
      ...COMMON,
      name: 'user-add',
      description: 'Adds a user, or sets the password of one',
      arguments: {
        user,
        password: { description: `Asked for if left out. With ${KEY_MODULE}, a public key to add`, secret: true },
      },
      async run({ args, session, ask }) {
        if (openDraftIn(session).module === KEY_MODULE) {
          return queue(session, { type: 'key-add', user: args.user, key: args.password ?? '' });
        }
        const hash = await hashPassword(args.password ?? (await askTwice(ask)));
        queue(session, { type: 'user-add', user: args.user, hash });
      },
    }),
    editCommand('user-delete', 'Removes a user, with their password and keys', { user }),
    editCommand('role-add', 'Gives a user a role', { user, role }),
    editCommand('role-delete', 'Takes a role from a user', { user, role }),
    editCommand('group-create', 'Makes an empty group', { group }),
    editCommand('group-add', 'Puts a user in a group, which is made if need be', { user, group }),
    editCommand('group-delete', 'Takes a user out of a group', { user, group }),
    editCommand('group-role-add', 'Gives a group a role', { group, role }),
    editCommand('group-role-delete', 'Takes a role from a group', { group, role }),
    defineCommand({
      ...COMMON,
      name: 'user-list',
      description: 'Lists the saved users, a row for each role',
      readOnly: true,
      listing: true,
      run: ({ session }) => ({
        columns: [
          { key: 'user', title: 'User Name' },
          { key: 'group', title: 'Group' },
          { key: 'role', title: 'Role' },
        ],
        rows: mergeRows(saved(session), userRows),
      }),
    }),
    defineCommand({
      ...COMMON,
      name: 'group-list',
      description: 'Lists the saved groups and their roles',
      readOnly: true,
      listing: true,
      run: ({ session }) => ({
        columns: [
          { key: 'group', title: 'Group' },
          { key: 'roles', title: 'Roles' },
        ],
        rows: mergeRows(saved(session), ({ groups }) =>
          [...groups].map(([name, roles]) => ({ group: name, roles: roles.join(',') })),
        ),
      }),
    }),
  ];
}

async function askTwice(ask: Invocation['ask']): Promise<string> {
  const password = await ask('New password: ', { hidden: true });
  if (password === undefined) throw new CruetError('BAD_PASSWORD', 'Give the password after the name of the user');
  if (password === (await ask('Once more: ', { hidden: true }))) return password;
  throw new CruetError('BAD_PASSWORD', 'The two passwords differ. Nothing was changed.');
}

function userRows({ users, groups }: Accounts): Record<string, string>[] {
  const orBlank = (roles: readonly string[] = []): readonly string[] => (roles.length > 0 ? roles : ['']);
  return [...users].flatMap(([user, own]) => [
    ...own.groups.flatMap((group) => orBlank(groups.get(group)).map((role) => ({ user, group, role }))),
    ...(own.groups.length > 0 ? own.roles : orBlank(own.roles)).map((role) => ({ user, group: '', role })),
  ]);
}

/** A row that both files give is shown once. `logins` says for which kinds of login it holds. */
function mergeRows(
  files: readonly [string, Accounts][],
  rowsOf: (accounts: Accounts) => Record<string, string>[],
): Record<string, unknown>[] {
  const merged = new Map<string, { logins: string[] }>();
  for (const [login, accounts] of files) {
    for (const row of rowsOf(accounts)) {
      const key = JSON.stringify(row);
      merged.set(key, { ...row, logins: [...new Set([...(merged.get(key)?.logins ?? []), login])] });
    }
  }
  return [...merged.values()];
}
