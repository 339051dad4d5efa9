import { randomUUID } from 'node:crypto';
import { CruetError } from 'cruet';
import type { ConfigAccess } from 'cruet/config';
import { type Command, defineCommand } from 'cruet/shell';
import { report } from '../../../lib/console/reports.ts';
import { type ConfigConsole, draftOf, isSamePid, printAll, requireDraft, setDraft } from './console.ts';
import { changeLines } from './history.ts';

export function draftCommands(config: ConfigConsole): Command[] {
  const edit = defineCommand({
    scope: 'config',
    name: 'edit',
    description: 'Opens a draft of a configuration, which config:update saves',
    role: 'manager',
    readOnly: true,
    arguments: {
      pid: { description: 'A PID, or an LDAP filter that matches one', required: true, complete: config.completePid },
    },
    options: {
      force: { type: 'boolean', description: 'Discard the draft of another configuration' },
      factory: { type: 'boolean', description: 'Take the PID as a factory PID, and edit an instance of it' },
      alias: { description: 'The name of the instance; a random one by default' },
      type: {
        choices: ['cfg', 'config', 'cfg.json', 'json', 'ini'],
        default: 'cfg',
        description: 'The kind of file to make',
      },
    },
    async run(invocation) {
      const { args, options, session } = invocation;
      if (options.alias !== undefined && !options.factory) {
        throw new CruetError('INVALID_OPTIONS', '--alias names an instance of a factory. Add --factory.');
      }
      const access = await config.access(invocation);
      const named = args.pid.startsWith('(') ? onlyMatch(access, args.pid) : args.pid;
      const pid = options.factory ? `${named}~${options.alias ?? randomUUID()}` : named;
      const open = draftOf(session);
      if (open && !isSamePid(open.pid, pid) && !options.force) {
        throw new CruetError(
          'DRAFT_OPEN',
          `${open.pid} is being edited. Run config:update or config:cancel, or add --force.`,
        );
      }
      setDraft(session, await access.openDraft(pid, options.type === 'json' ? 'cfg.json' : options.type));
    },
  });

  const update = defineCommand({
    scope: 'config',
    name: 'update',
    description: 'Checks the draft, writes its changes to the file and applies them',
    details: 'What others have changed since config:edit is kept. A draft that is refused stays open.',
    role: 'manager',
    options: { force: { type: 'boolean', description: 'Also write keys that someone else has changed meanwhile' } },
    async run(invocation) {
      const draft = requireDraft(invocation.session);
      const { notes } = await (await config.access(invocation)).commit(draft, invocation.options);
      setDraft(invocation.session, undefined);
      await printAll(invocation, notes);
    },
  });

  const cancel = defineCommand({
    scope: 'config',
    name: 'cancel',
    description: 'Discards the draft',
    role: 'manager',
    readOnly: true,
    run: ({ session }) => setDraft(session, undefined),
  });

  const diff = defineCommand({
    scope: 'config',
    name: 'diff',
    description: 'Shows what config:update would change',
    role: 'manager',
    readOnly: true,
    listing: true,
    async run(invocation) {
      const { changes } = await (await config.access(invocation)).preview(requireDraft(invocation.session));
      return report(changes.length > 0 ? changes.flatMap(changeLines) : ['No changes.'], changes);
    },
  });

  return [edit, update, cancel, diff];
}

function onlyMatch(access: ConfigAccess, filter: string): string {
  const [first, ...others] = access.list(filter);
  if (first && others.length === 0) return first.pid;
  const count = first ? `${others.length + 1} configurations` : 'no configuration';
  throw new CruetError('NO_SUCH_PID', `The filter matches ${count}, and must match one. Try it with config:list -s.`);
}
