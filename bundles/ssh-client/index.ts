import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { SshClient } from 'cruet/ssh';
import { sshCommand } from './command.ts';
import { sshClient } from './service.ts';

export function start(context: BundleContext): void {
  context.provide(Command, sshCommand(context));
  context.provide(SshClient, sshClient(context));
}
