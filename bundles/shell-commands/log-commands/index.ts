import { type BundleContext, CruetError, type LogLevel } from 'cruet';
import { LEVELS, type Level, Log, type LogRecord } from 'cruet/log';
import { type Command, defineCommand } from 'cruet/shell';
import { report } from '../../../lib/console/reports.ts';
import { compileLayout, DEFAULT_PATTERN } from './layout.ts';
import { tail } from './tail.ts';

const ENTRY_LEVELS = LEVELS.filter((level) => level !== 'OFF');

const DISPLAY_OPTIONS = {
  count: { flags: ['-n', '--count'], type: 'integer', description: 'Look only at this many of the latest entries' },
  pattern: { flags: ['-p', '--pattern'], default: DEFAULT_PATTERN, description: 'The layout, as a Log4j pattern' },
  level: { flags: ['-l', '--level'], choices: [...ENTRY_LEVELS, 'DEFAULT'], description: 'The lowest level shown' },
  noColor: { flags: ['--no-color'], type: 'boolean', description: 'Use no colour' },
} as const;

export function logCommands(context: BundleContext): Command[] {
  function service(): Log {
    const log = context.get(Log);
    if (log) return log;
    throw new CruetError('LOG_UNAVAILABLE', 'The log bundle is not running. Start it with: bundle:start -f log');
  }

  const complete = (): string[] => [
    ...new Set([
      ...(context.get(Log)?.levels() ?? []).map(({ logger }) => logger),
      ...(context.get(Log)?.records() ?? []).map(({ logger }) => logger),
      ...context.framework.bundles().flatMap(({ name, symbolicName }) => [name, symbolicName]),
    ]),
  ];
  const logger = { description: "Show only the loggers whose name holds this, or a bundle's entries", complete };

  const display = defineCommand({
    scope: 'log',
    name: 'display',
    description: 'Shows the latest log entries',
    role: 'viewer',
    listing: true,
    arguments: { logger },
    options: DISPLAY_OPTIONS,
    run({ args, options, colour }) {
      const layout = compileLayout(options.pattern, colour && !options.noColor);
      const records = latest(service().records(), options.count).filter(filterFor(args.logger, options.level));
      return { text: `${records.map((record) => `${layout(record)}\n`).join('')}\n`, json: records };
    },
  });

  const follow = defineCommand({
    scope: 'log',
    name: 'tail',
    description: 'Shows the latest log entries, then each new one, until Ctrl-C',
    details: 'With --json, each entry is one line of JSON.',
    role: 'viewer',
    listing: true,
    arguments: { logger },
    options: DISPLAY_OPTIONS,
    run(invocation) {
      const { args, options, colour, json } = invocation;
      const records = service().records();
      return tail(context, invocation, {
        afterSequence: records.at(-1 - latest(records, options.count).length)?.sequence ?? 0,
        accept: filterFor(args.logger, options.level),
        format: json ? JSON.stringify : compileLayout(options.pattern, colour && !options.noColor),
      });
    },
  });

  const exceptionDisplay = defineCommand({
    scope: 'log',
    name: 'exception-display',
    description: 'Shows the latest log entry that has an error',
    role: 'viewer',
    listing: true,
    arguments: { logger },
    run({ args, colour }) {
      const records = service().records().filter(filterFor(args.logger, undefined));
      const record = records.findLast(({ stack }) => stack !== undefined);
      return { text: record ? compileLayout(DEFAULT_PATTERN, colour)(record) : '', json: record ?? null };
    },
  });

  const get = defineCommand({
    scope: 'log',
    name: 'get',
    description: 'Shows the levels of loggers',
    role: 'viewer',
    listing: true,
    arguments: {
      logger: { description: 'A logger or a bundle; ALL for those with a level', default: 'ALL', complete },
    },
    run({ args }) {
      if (args.logger.toUpperCase() !== 'ALL') {
        const level = service().levelOf(args.logger);
        return report([level], { logger: args.logger, level });
      }
      const columns = [
        { key: 'logger', title: 'Logger' },
        { key: 'level', title: 'Level' },
      ];
      return { columns, rows: service().levels() };
    },
  });

  const set = defineCommand({
    scope: 'log',
    name: 'set',
    description: 'Sets the level of a logger, and keeps it',
    role: 'manager',
    arguments: {
      level: { description: 'DEFAULT makes it inherit again', required: true, choices: [...LEVELS, 'DEFAULT'] },
      logger: { description: 'A logger or a bundle', default: 'ROOT', complete },
    },
    async run({ args, session, warn }) {
      const level = args.level === 'DEFAULT' ? undefined : args.level;
      const { kept } = await service().setLevel(args.logger, level, { author: session.identity.user });
      if (!kept) await warn('The level is set but not saved, because config-admin is not running.');
    },
  });

  const write = defineCommand({
    scope: 'log',
    name: 'log',
    description: 'Writes a message to the log',
    role: 'manager',
    arguments: { message: { description: 'The message', required: true } },
    options: { level: { flags: ['-l', '--level'], choices: ENTRY_LEVELS, default: 'INFO', description: 'Its level' } },
    run: ({ args, options }) => context.log[options.level.toLowerCase() as LogLevel](args.message),
  });

  const clear = defineCommand({
    scope: 'log',
    name: 'clear',
    description: 'Forgets the entries that log:display shows. The file keeps them',
    role: 'manager',
    run: () => service().clear(),
  });

  return [display, follow, exceptionDisplay, get, set, write, clear];
}

/** As in Karaf, a count of 0 means all. */
function latest(records: LogRecord[], count = 0): LogRecord[] {
  if (count < 0) throw new CruetError('INVALID_OPTIONS', '-n takes a count of 0, for all, or more.');
  return records.slice(-count);
}

function filterFor(logger = '', level: Level | 'DEFAULT' | undefined): (record: LogRecord) => boolean {
  const lowest = LEVELS.indexOf(level as Level);
  return (record) =>
    LEVELS.indexOf(record.level) >= lowest && (record.logger.includes(logger) || record.bundle.name === logger);
}
