import { type LogEntry, type Logger, type LogLevel, LogSink } from './contracts/log.ts';
import { messageOf } from './errors.ts';
import { describeFailure, stackOf } from './loader/stack.ts';
import type { Parts } from './parts.ts';
import type { ServiceEntry, ServiceRegistry } from './services/registry.ts';
import { queryFor } from './services/scope.ts';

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

  #sinks(): ServiceEntry<LogSink>[] {
    return this.#registry.find(queryFor(LogSink)) as ServiceEntry<LogSink>[];
  }

  #chooseSink(): void {
    this.#sink = this.#sinks()[0];
    if (this.#sink) for (const entry of this.takeWaiting()) this.#write(entry);
  }

  takeWaiting(): LogEntry[] {
    return this.#waiting.splice(0);
  }

  logger(name: string, bundle: LogEntry['bundle'] = this.#kernel): Logger {
    const at =
      (level: LogLevel) =>
      (message: string, detail?: unknown): void => {
        if (!this.tap && this.#isOff(name, level)) return;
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

  /** A sink in a worker can only answer later, and so gets every entry. */
  #isOff(logger: string, level: LogLevel): boolean {
    const sink = this.#sink;
    try {
      const enabled: unknown = sink?.service.isEnabled(logger, level);
      if (enabled instanceof Promise) enabled.catch(() => undefined);
      return enabled === false;
    } catch {
      // `#write` asks again, and deals with the failure.
      return false;
    }
  }

  #write(entry: LogEntry): void {
    const sink = this.#sink;
    if (!sink) {
      if (this.#waiting.push(entry) > MAX_WAITING_ENTRIES) this.#waiting.shift();
      return;
    }
    const ask = (member: keyof LogSink, question: (service: LogSink) => unknown): unknown => {
      try {
        const answer = sink.run(question);
        if (answer instanceof Promise) answer.catch((error) => this.#onSinkFailed(sink, member, error, entry));
        return answer;
      } catch (error) {
        this.#onSinkFailed(sink, member, error, entry);
        return false;
      }
    };
    if (ask('isEnabled', (service) => service.isEnabled(entry.logger, entry.level))) {
      ask('write', (service) => service.write(entry));
    }
  }

  /** The next best sink takes over, starting with this entry. The last one is kept, since it may recover. */
  #onSinkFailed(sink: ServiceEntry<LogSink>, member: keyof LogSink, error: unknown, entry: LogEntry): void {
    if (sink === this.#sink) {
      const next = this.#sinks().find((each) => each !== sink);
      if (!next) {
        process.stderr.write(`${this.#secrets.mask(`The log failed (${messageOf(error)}) on: ${plainText(entry)}`)}\n`);
        return;
      }
      this.#sink = next;
      sink.refuse({ label: 'A log sink' }, `its ${member} failed: ${describeFailure(error)}`);
    }
    this.#write(entry);
  }
}

/** For when there is no log to write to. */
export function plainText(entry: LogEntry): string {
  const stack = stackOf(entry.detail);
  const text = `${entry.level.toUpperCase()} [${entry.logger}] ${entry.message}${stack ? `\n${stack}` : ''}`;
  return text.replace(/[^\P{Cc}\n\t]/gu, '?');
}
