import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { BundleWatcher } from './bundle-commands/bundle-watcher.ts';
import { bundleCommands } from './bundle-commands/index.ts';
import { provideConfigCommands } from './config-commands/index.ts';
import { logCommands } from './log-commands/index.ts';
import { serviceCommands } from './service-commands.ts';
import { systemCommands } from './system-commands/index.ts';
import { ShutdownTimer } from './system-commands/shutdown.ts';

const WATCHES = 'watches-1';
const SHUTDOWN = 'shutdown-1';

let watcher: BundleWatcher;
let shutdownTimer: ShutdownTimer;

export function start(context: BundleContext): void {
  watcher = new BundleWatcher(context, context.claim(WATCHES));
  shutdownTimer = new ShutdownTimer(context, context.claim(SHUTDOWN));
  const commands = [
    ...bundleCommands(context.framework, watcher),
    ...serviceCommands(context),
    ...systemCommands(context, shutdownTimer),
    ...logCommands(context),
  ];
  for (const command of commands) context.provide(Command, command);
  provideConfigCommands(context);
}

export function stop(context: BundleContext): void {
  context.handOver(WATCHES, watcher.state);
  context.handOver(SHUTDOWN, shutdownTimer.planned);
}
