import type { BundleContext } from 'cruet';
import type { MBeanAccess, MBeanCall, MBeanTable } from '../api.ts';
import { ConsoleCommands } from '../console-commands.ts';
import { quoteValue } from '../server/object-name.ts';

export const TEXT = { type: 'string' } as const;
export const FLAG = { type: 'boolean' } as const;
export const OPTIONAL_TEXT = { ...TEXT, optional: true } as const;
export const OPTIONAL_FLAG = { ...FLAG, optional: true } as const;
export const BUNDLE_ID = { ...TEXT, description: 'An id, a name or a pattern, as on the console' } as const;

export function viewer(command: string): MBeanAccess {
  return { role: 'viewer', command };
}

export function manager(command: string): MBeanAccess {
  return { role: 'manager', command };
}

export function admin(command: string): MBeanAccess {
  return { role: 'admin', command };
}

export function instanceName({ framework }: BundleContext): string {
  return framework.properties.get('karaf.name') ?? 'root';
}

export function karafName(context: BundleContext, type: string): string {
  return `org.apache.karaf:type=${type},name=${quoteValue(instanceName(context))}`;
}

export function table(indexNames: readonly string[], values: readonly object[]): MBeanTable {
  return { indexNames, values };
}

/** Gives the way to run one console command for a caller. */
export function runner(context: BundleContext) {
  return <T = void>(call: MBeanCall, ...command: Parameters<ConsoleCommands['run']>): Promise<T> =>
    new ConsoleCommands(context, call).run<T>(...command);
}
