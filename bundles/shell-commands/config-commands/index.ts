import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { ConfigConsole } from './console.ts';
import { draftCommands } from './drafts.ts';
import { fileCommands } from './files.ts';
import { historyCommands } from './history.ts';
import { listingCommands } from './listings.ts';
import { propertyCommands } from './properties.ts';

export function provideConfigCommands(context: BundleContext): void {
  const config = new ConfigConsole(context);
  const commands = [
    ...draftCommands(config),
    ...propertyCommands(config),
    ...listingCommands(config),
    ...historyCommands(config),
    ...fileCommands(config, context.framework.paths),
  ];
  for (const command of commands) context.provide(Command, command);
}
