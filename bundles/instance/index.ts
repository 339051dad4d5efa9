import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';
import { instanceCommands } from './commands.ts';
import type { Instances } from './instances.ts';

let instances: Promise<Instances> | undefined;

export function start(context: BundleContext): void {
  // Most containers have no children, and pay for nothing but the declarations.
  const load = (): Promise<Instances> => {
    instances ??= import('./instances.ts').then(({ Instances }) => new Instances(context));
    return instances;
  };
  for (const command of instanceCommands(context, load)) context.provide(Command, command);
}

export async function stop(): Promise<void> {
  await (await instances)?.close();
}
