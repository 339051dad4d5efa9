import { serviceKey } from 'cruet';
import { methods } from '../../lib/services/shape.ts';

/** From the most to the least talkative. */
export const LEVELS = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL', 'OFF'] as const;
export type Level = (typeof LEVELS)[number];

/** An entry as it was logged: plain data with secrets masked. Escape its texts for wherever you show them. */
export interface LogRecord {
  /** Rises with each entry, also across a restart. */
  readonly sequence: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
  readonly level: Exclude<Level, 'OFF'>;
  readonly logger: string;
  readonly bundle: { readonly id: number; readonly name: string; readonly version: string };
  readonly message: string;
  /** JSON text, unless it was cut short. */
  readonly fields?: string;
  /** The error, with its causes. */
  readonly stack?: string;
}

/** A logger is `ROOT`, a dotted name, or the name of a bundle. */
export interface Log {
  /** The loggers that have a level of their own: `ROOT`, then the others by name. */
  levels(): { logger: string; level: Level }[];
  /** The level in effect, which may be inherited. */
  levelOf(logger: string): Level;
  /** `undefined` makes it inherit again. `kept` is false when there is no ConfigAdmin to save the change. */
  setLevel(logger: string, level: Level | undefined, options: { author: string }): Promise<{ kept: boolean }>;
  /** The latest entries, oldest first. */
  records(): LogRecord[];
  /** Forgets the entries in memory. The file keeps them. */
  clear(): void;
  /** Calls the listener with each new entry; it must not log. Returns the function that stops listening. */
  follow(listener: (record: LogRecord) => void): () => void;
}
export const Log = serviceKey<Log>('cruet.log.Log', {
  label: 'The Log service',
  check: methods<Log>('levels', 'levelOf', 'setLevel', 'records', 'clear', 'follow'),
});
