import { type LogEntry, type Logger, type LogLevel, LogSink } from './contracts/log.ts';
import { messageOf } from './errors.ts';
import { stackOf } from './loader/stack.ts';
import type { Parts } from './parts.ts';
import type { ServiceEntry, ServiceRegistry } from './services/registry.ts';

const MAX_WAITING_ENTRIES = 1000;

/** Carries log entries to the best LogSink, and keeps them while there is none. */
export class Logs {
  readonly #registry: ServiceRegistry;
  readonly #secrets: Parts['secrets'];
  readonly #kernel: LogEntry['bundle'];
  #sink: ServiceEntry<LogSink> | undefined;
  readonly #waiting: LogEntry[] = [];
  /** Sees each entry as it is made, whatever its level. */
  tap: ((entry: LogEntry) => void) | undefined;

  constructor({
    registry,
    events,
    environment,
    secrets,
  }: Pick<Parts, 'registry' | 'events' | 'environment' | 'secrets'>) {
    this.#registry = registry;
    this.#secrets = secrets;
    this.#kernel = { id: 0, name: 'cruet', version: environment.version };
    events.on('service', ({ reference }) => reference.key === LogSink.id && this.#chooseSink());
  }

  #chooseSink(): void {
    this.#sink = this.#registry.find({ key: LogSink.id })[0] as ServiceEntry<LogSink> | undefined;
    if (this.#sink) for (const entry of this.takeWaiting()) this.#write(entry);
  }

  takeWaiting(): LogEntry[] {
    return this.#waiting.splice(0);
  }

  logger(name: string, bundle: LogEntry['bundle'] = this.#kernel): Logger {
    const at =
      (level: LogLevel) =>
      (message: string, detail?: unknown): void => {
        if (!this.tap && this.#sink?.service.isEnabled(name, level) === false) return;
        // JavaScript callers pass errors and objects as the message too.
        if (typeof message !== 'string') [message, detail] = [messageOf(message), detail ?? message];
        const entry = { time: Date.now(), level, logger: name, bundle, message: this.#secrets.mask(message), detail };
        this.tap?.(entry);
        this.#write(entry);
      };
    return {
      trace: at('trace'),
      debug: at('debug'),
      info: at('info'),
      warn: at('warn'),
      error: at('error'),
      fatal: at('fatal'),
    };
  }

  #write(entry: LogEntry): void {
    if (!this.#sink) {
      if (this.#waiting.push(entry) > MAX_WAITING_ENTRIES) this.#waiting.shift();
      return;
    }
    try {
      this.#sink.run((sink) => sink.isEnabled(entry.logger, entry.level) && sink.write(entry));
    } catch (error) {
      process.stderr.write(`${this.#secrets.mask(`The log failed (${messageOf(error)}) on: ${plainText(entry)}`)}\n`);
    }
  }
}

/** For when there is no log to write to. */
export function plainText(entry: LogEntry): string {
  const stack = stackOf(entry.detail);
  const text = `${entry.level.toUpperCase()} [${entry.logger}] ${entry.message}${stack ? `\n${stack}` : ''}`;
  return text.replace(/[^\P{Cc}\n\t]/gu, '?');
}
