import { type Command, defineCommand } from 'cruet/shell';
import type { Logins } from '../logins.ts';
import { withImpliedRoles } from '../roles.ts';

export function whoamiCommand(logins: Logins): Command {
  return defineCommand({
    scope: 'jaas',
    name: 'whoami',
    description: 'Shows your name, groups and roles',
    role: 'viewer',
    listing: true,
    options: {
      groups: { type: 'boolean', flags: ['-g', '--groups'], description: 'Shows your groups' },
      roles: { type: 'boolean', flags: ['-r', '--roles'], description: 'Shows your roles, implied ones included' },
      all: { type: 'boolean', flags: ['-a', '--all'], description: 'Shows name, groups and roles' },
    },
    async run({ options, session: { identity } }) {
      const account = await logins.accountOf(identity);
      const { user, realm, origin } = identity;
      const groups = account?.groups ?? [];
      const roles = withImpliedRoles(account?.roles ?? []);
      const lines = options.all
        ? [`User:   ${user}`, `Groups: ${groups.join(', ')}`, `Roles:  ${roles.join(', ')}`]
        : [...(options.groups ? groups : []), ...(options.roles ? roles : [])];
      const text = options.all || options.groups || options.roles ? lines.join('\n') : user;
      return { text, json: { user, realm, origin, groups, roles } };
    },
  });
}
