import { methods } from '../../lib/services/shape.ts';
import { serviceKey } from '../services/key.ts';

export type LogLevel = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal';

/** One method a level. `detail` is an error, or an object of fields. */
export type Logger = { readonly [Level in LogLevel]: (message: string, detail?: unknown) => void };

export interface LogEntry {
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly level: LogLevel;
  /** The symbolic name of the bundle that logged, or `cruet.<part>` for the kernel. */
  readonly logger: string;
  readonly bundle: { readonly id: number; readonly name: string; readonly version: string };
  readonly message: string;
  readonly detail?: unknown;
}

/** Where entries go. While there is none, the kernel keeps the latest 1,000 and passes them to the next. */
export interface LogSink {
  isEnabled(logger: string, level: LogLevel): boolean;
  write(entry: LogEntry): void;
}
export const LogSink = serviceKey<LogSink>('cruet.LogSink', {
  label: 'A log sink',
  check: methods<LogSink>('isEnabled', 'write'),
});
