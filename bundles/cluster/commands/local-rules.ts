import { type BundleContext, CruetError } from 'cruet';
import { Security } from 'cruet/security';
import type { Command, Invocation } from 'cruet/shell';

/** Has `cluster:bundle-stop` obey the ACL rules of `bundle:stop` too, and so on, or it would be a way round them. */
export function obeyingLocalRules(context: BundleContext, command: Command): Command {
  const [, scope, name] = /^(bundle|config|feature)-(.+)$/.exec(command.name) ?? [];
  if (scope === undefined || name === undefined) return command;
  return {
    ...command,
    async run(invocation) {
      const { identity } = invocation.session;
      // Without it, the shell lets only admins this far.
      const security = context.get(Security);
      const roles = (await security?.rolesOf(identity)) ?? [];
      // The shell has checked the command's own role. Naming one that the user holds leaves the say to the rules.
      const local = { scope, name, role: roles[0] ?? 'admin' };
      if (security && !security.permitsCommand(roles, local, localWords(command, name, invocation))) {
        const failure = `The rules for ${scope}:${name} apply here too.`;
        security.audit({ identity, type: 'refusal', action: `${command.scope}:${command.name}`, failure });
        throw new CruetError('DENIED', `Insufficient credentials. ${failure}`);
      }
      return command.run(invocation);
    },
  };
}

/** The words that the local command would have been given. */
function localWords(command: Command, name: string, { args, options }: Invocation): string[] {
  const flags = Object.entries(command.options ?? {}).flatMap(([key, option]) => {
    const [short, value] = [option.flags?.[0], options[key]];
    if (short === undefined || short.startsWith('--') || value === undefined || value === false) return [];
    return value === true ? [short] : [short, String(value)];
  });
  const rest = Object.keys(command.arguments ?? {}).flatMap((key) => (key === 'group' ? [] : (args[key] ?? [])));
  return [...flags, ...(name.startsWith('property-') ? ['-p'] : []), ...rest.map(String)];
}
