import { type BundleContext, CruetError, type ShutdownOptions } from 'cruet';
import { type Command, defineCommand } from 'cruet/shell';
import { confirm } from '../../../lib/console/confirmation.ts';
import { localTime } from '../../../lib/text/log-format.ts';
import { instanceName } from './properties.ts';

const MAX_DELAY_MINUTES = 7 * 24 * 60;

export interface PlannedShutdown {
  readonly time: number;
  readonly options: ShutdownOptions;
}

/** Holds at most one shutdown for later. */
export class ShutdownTimer {
  readonly #context: BundleContext;
  #planned: PlannedShutdown | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(context: BundleContext, planned: PlannedShutdown | undefined) {
    this.#context = context;
    context.add(() => clearTimeout(this.#timer));
    this.plan(planned);
  }

  get planned(): PlannedShutdown | undefined {
    return this.#planned;
  }

  plan(planned: PlannedShutdown | undefined): void {
    clearTimeout(this.#timer);
    this.#planned = planned;
    if (!planned) return;
    const delayMs = Math.max(planned.time - Date.now(), 0);
    this.#timer = setTimeout(() => this.#context.framework.shutdown(planned.options), delayMs);
  }
}

export function shutdownCommand({ framework, log }: BundleContext, timer: ShutdownTimer): Command {
  return defineCommand({
    scope: 'system',
    name: 'shutdown',
    description: 'Stops or reboots the container, now or later',
    role: 'admin',
    arguments: { time: { description: 'now, minutes from now (5 or +5), or a time of day (23:30)', default: 'now' } },
    options: {
      force: { flags: ['-f', '--force'], type: 'boolean', description: 'Do not ask first' },
      reboot: { flags: ['-r', '--reboot'], type: 'boolean', description: 'Start again afterwards' },
      halt: { flags: ['-h', '--halt'], type: 'boolean', description: 'Stay down, which is the default' },
      cleanAll: {
        flags: ['-c', '-ca', '--clean', '--clean-all'],
        type: 'boolean',
        description: 'With -r: empty data/',
      },
      cleanCache: {
        flags: ['-cc', '--clean-cache'],
        type: 'boolean',
        description: 'With -r: forget the installed bundles',
      },
      cancel: { type: 'boolean', description: 'Call off the shutdown that is planned' },
    },
    async run(invocation) {
      const { args, options, session } = invocation;
      if (options.cancel) {
        if (!timer.planned) throw new CruetError('NO_SHUTDOWN_PLANNED', 'No shutdown is planned.');
        timer.plan(undefined);
        log.info(`${session.identity.user} called off the planned shutdown`);
        return 'The shutdown is called off.';
      }
      const clean = options.cleanAll ? 'all' : options.cleanCache ? 'cache' : undefined;
      if (clean && !options.reboot) throw new CruetError('INVALID_OPTIONS', 'Cleaning is part of a reboot. Add -r.');
      const now = Date.now();
      const time = shutdownTime(args.time, now);
      const action = `${options.reboot ? 'reboot' : 'halt'} instance ${instanceName(framework)}`;
      if (!options.force) await confirm(invocation, `Confirm: ${action}`, `Add -f to ${action} without being asked.`);
      const shutdown = { reboot: options.reboot, clean } as const;
      log.info(`${session.identity.user} asked to ${action} at ${localTime(time)}`);
      if (time === now) return framework.shutdown(shutdown);
      timer.plan({ time, options: shutdown });
      return `Will ${action} at ${localTime(time)}. system:shutdown --cancel calls it off.`;
    },
  });
}

/** A time of day that has passed means tomorrow. */
export function shutdownTime(text: string, now: number): number {
  if (text.toLowerCase() === 'now') return now;
  if (/^\+?\d+$/.test(text) && Number(text) <= MAX_DELAY_MINUTES) return now + Number(text) * 60_000;
  const [, hours, minutes] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(text) ?? [];
  if (hours === undefined) {
    const message = `${text} is no time. Give now, up to ${MAX_DELAY_MINUTES} minutes (+5), or a time of day (23:30).`;
    throw new CruetError('INVALID_TIME', message);
  }
  const date = new Date(now);
  date.setHours(Number(hours), Number(minutes), 0, 0);
  return date.getTime() > now ? date.getTime() : date.setDate(date.getDate() + 1);
}
