import type { Framework } from 'cruet';
import type { Command } from 'cruet/shell';
import type { BundleWatcher } from './bundle-watcher.ts';
import { descriptionCommands } from './descriptions.ts';
import { diagnosisCommands } from './diagnosis.ts';
import { installationCommands } from './installation.ts';
import { lifecycleCommands } from './lifecycle.ts';
import { listCommand } from './list.ts';
import { treeCommand } from './tree.ts';
import { watchCommand } from './watch.ts';
import { wiringCommands } from './wiring.ts';

export function bundleCommands(framework: Framework, watcher: BundleWatcher): Command[] {
  return [
    listCommand(framework),
    ...installationCommands(framework),
    ...lifecycleCommands(framework),
    ...descriptionCommands(framework),
    ...diagnosisCommands(framework),
    ...wiringCommands(framework),
    treeCommand(framework),
    watchCommand(framework, watcher),
  ];
}
