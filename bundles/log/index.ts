import { type BundleContext, LogSink } from 'cruet';
import { ConfigAdmin, Configuration } from 'cruet/config';
import { Log } from './api.ts';
import { Journal, type JournalState } from './journal.ts';
import { LogService } from './log-service.ts';
import { DeclaredSettings, PID } from './settings.ts';

const JOURNAL = 'journal-1';

let journal: Journal;

export function start(context: BundleContext): void {
  journal = new Journal(context.claim<JournalState>(JOURNAL));
  const service = new LogService(context, journal);
  context.provide(LogSink, service);
  context.provide(Log, service);

  // Logger keys have no fixed names, so the whole configuration is read. The declaration is for checking and help.
  context.track(DeclaredSettings, () => undefined);
  const useDefaultsIfDeleted = (): void => {
    const admin = context.get(ConfigAdmin);
    if (admin && !admin.get(PID)) service.configure({});
  };
  context.track(ConfigAdmin, useDefaultsIfDeleted);
  context.track(Configuration.filter(`(service.pid=${PID})`), ({ values }, scope) => {
    service.configure(values);
    scope.add(useDefaultsIfDeleted);
  });
}

export function stop(context: BundleContext): void {
  context.handOver(JOURNAL, journal.state);
}
