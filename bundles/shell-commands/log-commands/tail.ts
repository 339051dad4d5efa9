import { type BundleContext, CruetError } from 'cruet';
import { Log, type LogRecord } from 'cruet/log';
import type { Invocation } from 'cruet/shell';

const MAX_QUEUED_RECORDS = 1000;

export interface TailRequest {
  /** Entries up to this one are not shown. */
  readonly afterSequence: number;
  accept(record: LogRecord): boolean;
  format(record: LogRecord): string;
}

/** Prints entries until the command is cancelled, through restarts of the log bundle. */
export async function tail(
  context: BundleContext,
  { signal, print, warn }: Invocation,
  { afterSequence, accept, format }: TailRequest,
): Promise<void> {
  const queue: LogRecord[] = [];
  let dropped = 0;
  let latest = afterSequence;
  let wake = (): void => undefined;
  const onAbort = (): void => wake();
  const enqueue = (record: LogRecord): void => {
    latest = record.sequence;
    if (!accept(record)) return;
    if (queue.push(record) > MAX_QUEUED_RECORDS) {
      queue.shift();
      dropped++;
    }
    wake();
  };

  const scope = context.child();
  signal.addEventListener('abort', onAbort);
  scope.add(onAbort);
  scope.track(Log, (log, following) => {
    for (const record of log.records().filter(({ sequence }) => sequence > latest)) enqueue(record);
    following.add(log.follow(enqueue));
  });
  try {
    while (!signal.aborted) {
      if (scope.signal.aborted) {
        throw new CruetError('COMMAND_STOPPED', `${context.bundle.name} was stopped. Run the command again.`);
      }
      const [record, skipped] = [queue.shift(), dropped];
      dropped = 0;
      if (skipped > 0) await warn(`[${skipped} entries dropped: they came faster than they were read]`);
      if (record) await print(format(record));
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    signal.removeEventListener('abort', onAbort);
    await scope.close();
  }
}
