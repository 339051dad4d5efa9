import type { BundleContext } from 'cruet';
import { Command } from 'cruet/shell';

export function start(context: BundleContext): void {
  context.provide(Command, { scope: 'hello', name: 'say', description: 'Greets', run: () => 'Hello' });
}
