import { LogSink } from '../contracts/log.ts';
import type { RunReporter } from '../resources/run-environment.ts';
import type { BundleRecord } from './record.ts';
import type { BundleRun } from './run.ts';

/** A bundle that says ever new things must not fill the memory. */
const MAX_NOTICES = 100;

const noticed = new WeakMap<BundleRecord, Set<string>>();
let printing = false;

/** Takes a run's output to the log. A notice is logged once for the bundle, however often it is restarted or updated. */
export function reporterFor(run: BundleRun): RunReporter {
  const { record, log } = run;
  const isSink = (): boolean => run.registry.find({ key: LogSink.id })[0]?.bundle === run.bundle;
  return {
    print(level, text) {
      // What a bundle prints about the log would come back to it for ever.
      if (printing || isSink()) return void (level === 'info' ? process.stdout : process.stderr).write(`${text}\n`);
      printing = true;
      try {
        log[level](text);
      } finally {
        printing = false;
      }
    },
    notice(level, message) {
      const said = noticed.get(record) ?? new Set();
      if (said.has(message) || said.size >= MAX_NOTICES) return;
      noticed.set(record, said.add(message));
      log[level](message);
    },
  };
}
