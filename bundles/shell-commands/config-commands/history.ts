import type { KeyChange } from 'cruet/config';
import { type Command, defineCommand } from 'cruet/shell';
import { type ConfigConsole, display, printAll } from './console.ts';

const COLUMNS = [
  { key: 'revision', title: 'Revision', align: 'right' },
  { key: 'time', title: 'When' },
  { key: 'author', title: 'Who' },
  { key: 'action', title: 'Action' },
  { key: 'summary', title: 'What', shrink: true },
] as const;

export function historyCommands(config: ConfigConsole): Command[] {
  const pid = { description: 'The PID', required: true, complete: config.completePid } as const;

  const history = defineCommand({
    scope: 'config',
    name: 'history',
    description: 'Shows who changed a configuration, when, and what',
    details: 'An edit of the file itself has the author (file). The values of secrets are not kept.',
    role: 'viewer',
    listing: true,
    arguments: { pid },
    async run(invocation) {
      const revisions = await (await config.access(invocation)).history(invocation.args.pid);
      const rows = revisions.map((revision) => ({
        ...revision,
        time: new Date(revision.time).toISOString(),
        summary: revision.changes.map(summaryOf).join('; '),
      }));
      return { columns: COLUMNS, rows };
    },
  });

  const rollback = defineCommand({
    scope: 'config',
    name: 'rollback',
    description: 'Takes a configuration back to an earlier revision',
    details: 'A rollback is a revision too. It restores values, but not secrets or the comments of a deleted file.',
    role: 'manager',
    arguments: {
      pid,
      revision: { type: 'integer', description: 'As config:history numbers it; by default the one before the last' },
    },
    async run(invocation) {
      const { notes } = await (await config.access(invocation)).rollback(invocation.args.pid, invocation.args.revision);
      await printAll(invocation, notes);
    },
  });

  return [history, rollback];
}

export function changeLines({ key, before, after }: KeyChange): string[] {
  return [
    ...(before === undefined ? [] : [`- ${key} = ${display(before)}`]),
    ...(after === undefined ? [] : [`+ ${key} = ${display(after)}`]),
  ];
}

function summaryOf({ key, before, after }: KeyChange): string {
  if (after === undefined) return `${key} removed`;
  return before === undefined ? `${key} = ${display(after)}` : `${key}: ${display(before)} -> ${display(after)}`;
}
