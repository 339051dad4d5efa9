import type { BundleContext } from 'cruet';
import { Log, type LogRecord } from 'cruet/log';
import { defineOperation, type MBean, type MBeanCall } from '../api.ts';
import { karafName, manager, runner, TEXT, viewer } from './support.ts';

const ENTRY = 'cruet.log.entry';

export function logMBeans(context: BundleContext): MBean[] {
  const run = runner(context);

  async function levels(logger: string, call: MBeanCall): Promise<Record<string, string>> {
    const found = [await run<{ logger: string; level: string }[]>(call, 'log:get', { logger })].flat();
    return Object.fromEntries(found.map((each) => [each.logger, each.level]));
  }

  const karaf: MBean = {
    name: karafName(context, 'log'),
    description: 'The levels of loggers',
    attributes: {
      Level: {
        ...viewer('log:get'),
        type: 'string',
        description: 'The level of the root logger',
        write: manager('log:set'),
        get: async (call) => (await levels('ROOT', call)).ROOT,
        set: (level, call) => run(call, 'log:set', { level }),
      },
    },
    operations: {
      getLevel: defineOperation({
        ...viewer('log:get'),
        description: 'Gives the level of a logger, or with ALL of each that has one',
        parameters: { logger: TEXT },
        returns: 'map',
        run: ({ logger }, call) => levels(logger, call),
      }),
      setLevel: defineOperation({
        ...manager('log:set'),
        description: 'Sets the level of a logger; DEFAULT makes it inherit again',
        parameters: { logger: TEXT, level: TEXT },
        run: ({ logger, level }, call) => run(call, 'log:set', { logger, level }),
      }),
    },
  };

  const entries: MBean = {
    name: 'cruet:type=Log',
    description: 'The entries of the log',
    operations: {
      getEntries: defineOperation({
        ...viewer('log:display'),
        description: 'Gives the latest entries, oldest first',
        parameters: {
          count: { type: 'int', description: '0 for all that are in memory' },
          after: { type: 'long', optional: true, description: 'Only those with a higher sequence number' },
        },
        returns: 'list',
        run: async ({ count, after = -1 }, call) =>
          (await run<LogRecord[]>(call, 'log:display', {}, { count })).filter(({ sequence }) => sequence > after),
      }),
    },
    notifications: {
      ...viewer('log:tail'),
      types: [ENTRY],
      description: 'Each new entry, as the user data',
      subscribe: (emit) =>
        context.track(Log, (log, scope) => {
          scope.add(log.follow((record) => emit({ type: ENTRY, message: record.message, userData: record })));
        }).close,
    },
  };

  return [karaf, entries];
}
