import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { sshCommand } from './command.ts';

export function start(context: BundleContext): void {
  context.provide(Command, sshCommand(context));
}
