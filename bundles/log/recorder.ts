import { types } from 'node:util';
import { type LogEntry, messageOf } from 'cruet';
import pino from 'pino';
import { MASK, maskData } from '../../lib/text/redaction.ts';
import type { LogRecord } from './api.ts';

const MAX_TEXT_LENGTH = 16_384;
const MAX_CAUSES = 8;
const KEY_BEGINS = /-----BEGIN [A-Z ]{0,30}PRIVATE KEY(?: BLOCK)?-----[\s*]*$/;
const KEY_GOES_ON = /^\s*(?:[A-Za-z\d+/=]*|(?:Proc-Type|DEK-Info): \S+)\s*$/;

export type NewRecord = Omit<LogRecord, 'sequence'>;

/** Turns entries into plain, masked data, which keeps none of a bundle's objects or code in memory. */
export class Recorder {
  #line = '';
  readonly #root = pino(
    {
      level: 'trace',
      base: null,
      timestamp: false,
      formatters: { level: (label) => ({ level: label.toUpperCase() }) },
    },
    {
      write: (line) => {
        this.#line = line;
      },
    },
  );
  readonly #loggers = new Map<string, pino.Logger>();
  readonly #mask: (text: string) => string;
  /** The loggers that are printing a private key, a line to an entry. */
  readonly #inKey = new Set<string>();

  constructor(mask: (text: string) => string) {
    this.#mask = mask;
  }

  record({ time, level, logger, bundle, message, detail }: LogEntry): NewRecord {
    const isKeyLine = this.#inKey.has(logger) && KEY_GOES_ON.test(message);
    if (isKeyLine || KEY_BEGINS.test(message)) this.#inKey.add(logger);
    else this.#inKey.delete(logger);
    const parts = partsOf(detail);
    // Masked before it is cut, or half of a secret would not be known.
    const shown = (text: string): string => clip(this.#mask(text));
    const stack = parts.stack && shown(parts.stack);
    this.#loggerFor(logger)[level]({ time, message: isKeyLine ? MASK : shown(message), fields: parts.fields, stack });
    const { fields, ...record } = JSON.parse(this.#line) as Omit<NewRecord, 'fields'> & { fields?: unknown };
    this.#line = '';
    const text = JSON.stringify(maskData(fields, this.#mask));
    return {
      ...record,
      bundle: { id: bundle.id, name: bundle.name, version: bundle.version },
      ...(text === undefined || text === '{}' ? {} : { fields: clip(text) }),
    };
  }

  #loggerFor(name: string): pino.Logger {
    const logger = this.#loggers.get(name) ?? this.#root.child({ logger: name });
    this.#loggers.set(name, logger);
    return logger;
  }
}

function partsOf(detail: unknown): { fields?: unknown; stack?: string } {
  try {
    if (isError(detail)) return { stack: stackOf([detail]) };
    if (typeof detail !== 'object' || detail === null || !isPlain(detail)) return { fields: readable(detail) };
    const entries = Object.entries(detail);
    const errors = entries.map(([, value]) => value).filter(isError);
    const others = entries.filter(([, value]) => !isError(value)).map(([key, value]) => [key, readable(value)]);
    return { fields: Object.fromEntries(others), stack: errors.length > 0 ? stackOf(errors) : undefined };
  } catch (error) {
    return { fields: `[unreadable: ${messageOf(error)}]` };
  }
}

function isError(value: unknown): value is Error {
  return types.isNativeError(value) || value instanceof Error;
}

function isPlain(value: object): boolean {
  return [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** JSON would show a map or a set as `{}`, and spell out every byte of a buffer. */
function readable(value: unknown): unknown {
  if (types.isMap(value)) return Object.fromEntries(value);
  if (types.isSet(value)) return [...value];
  return ArrayBuffer.isView(value) ? `[${value.byteLength} bytes]` : value;
}

function stackOf(errors: readonly Error[]): string {
  const chain = new Set<unknown>(errors);
  const texts: string[] = [];
  for (const error of chain) {
    if (texts.push(describe(error)) > MAX_CAUSES) break;
    if (!isError(error)) continue;
    if (error.cause !== undefined) chain.add(error.cause);
    if (error instanceof AggregateError) for (const each of error.errors) chain.add(each);
  }
  return texts.join('\nCaused by: ');
}

function describe(error: unknown): string {
  if (!isError(error)) return messageOf(error);
  const heading = `${error.name}: ${error.message}`;
  if (error.name === 'CruetError' || typeof error.stack !== 'string') return heading;
  return error.stack.includes(error.message) ? error.stack : `${heading}\n${error.stack}`;
}

function clip(text: string): string {
  if (text.length <= MAX_TEXT_LENGTH) return text;
  // A slice would keep the whole text in memory.
  return `${Buffer.from(text.slice(0, MAX_TEXT_LENGTH))}… (${text.length - MAX_TEXT_LENGTH} more characters)`;
}
