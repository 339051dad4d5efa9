import type { Table } from '../api.ts';
import type { Entry } from '../commands/catalogue.ts';
import { fullName } from '../commands/declaration.ts';
import { describeCommand, helpPage } from '../commands/help-page.ts';
import { notFound } from '../commands/suggestions.ts';
import { builtin } from './builtin.ts';

export const help = builtin({
  name: 'help',
  description: 'Lists the commands that you may run, or explains one',
  details: 'With --json it gives the role, arguments and options of each.',
  listing: true,
  arguments: { command: { description: 'A command, an alias, a scope, or a word to look for' } },
  async run({ args: { command: topic } }, { session, stdout }) {
    const visible = await session.commands.visible();
    if (topic === undefined) return listOf(visible);
    const inScope = visible.filter(({ command }) => command.scope === topic);
    if (inScope.length > 0) return listOf(inScope);

    const alias = session.commands.resolve(topic)?.alias;
    const target = session.commands.follow(topic)?.entry.command;
    const entry = visible.find(({ command }) => command === target);
    if (alias || entry) {
      const paragraphs = [
        alias && `${topic} is an alias for ${alias.source}`,
        entry && helpPage(entry.command, stdout.terminal),
      ];
      const json = { ...(entry && describeCommand(entry.command, entry.provider)), alias: alias?.source };
      return { text: paragraphs.filter(Boolean).join('\n\n'), json };
    }

    const word = topic.toLowerCase();
    const found = visible.filter(({ command }) =>
      `${fullName(command)} ${command.description}`.toLowerCase().includes(word),
    );
    if (found.length === 0) throw await notFound(topic, session);
    return listOf(found);
  },
});

function listOf(entries: readonly Entry[]): Table {
  return {
    columns: [
      { key: 'command', title: 'Command' },
      { key: 'description', title: 'Description', shrink: true },
    ],
    rows: entries.map(({ command, provider }) => describeCommand(command, provider)),
  };
}
