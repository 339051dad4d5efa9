import { CruetError } from 'cruet';
import type { LogRecord } from 'cruet/log';
import { escapeControls, localTime, messageLine, stackLines } from '../../../lib/text/log-format.ts';

export const DEFAULT_PATTERN = '%d{HH:mm:ss.SSS} %p [%c] %m%n';

const MAX_PATTERN_LENGTH = 500;
const MAX_CONVERSIONS = 32;
const CONVERSION = /^%(-?)(\d{0,3})(?:\.(-?)(\d{1,4}))?([a-zA-Z]+|%)/;
const COLOURS = { TRACE: 36, DEBUG: 36, INFO: 32, WARN: 33, ERROR: 31, FATAL: 31 };
const NAMED_DATES: Readonly<Record<string, string>> = {
  ISO8601: "yyyy-MM-dd'T'HH:mm:ss,SSS",
  ABSOLUTE: 'HH:mm:ss,SSS',
  DEFAULT: 'yyyy-MM-dd HH:mm:ss,SSS',
};
/** Where each field begins in an ISO time. */
const DATE_FIELDS: Readonly<Record<string, number>> = { yyyy: 0, yy: 2, MM: 5, dd: 8, HH: 11, mm: 14, ss: 17, SSS: 20 };

type Layout = (record: LogRecord) => string;

/** Reads the common part of Log4j's pattern language. The result has the stack, and no final line feed. */
export function compileLayout(pattern: string, colour: boolean): Layout {
  if (pattern.length > MAX_PATTERN_LENGTH || pattern.split('%').length > MAX_CONVERSIONS + 1) {
    throw invalid(`is over ${MAX_PATTERN_LENGTH} characters or ${MAX_CONVERSIONS} conversions long`);
  }
  const layout = compile(pattern, colour);
  return (record) => `${layout(record).replace(/\n$/, '')}\n${stackLines(record.stack)}`.slice(0, -1);
}

function compile(pattern: string, colour: boolean): Layout {
  const start = pattern.indexOf('%');
  if (start < 0) return () => pattern;
  const match = CONVERSION.exec(pattern.slice(start));
  if (!match) throw invalid('has a % with no conversion after it');
  const [whole, left, width, keepStart, limit, name = ''] = match;
  const { options, rest } = readOptions(pattern.slice(start + whole.length));
  const convert = converterFor(name, options[0], colour);
  const after = compile(rest, colour);
  const coloured = colour && (name === 'p' || name === 'level');
  return (record) => {
    let text = convert(record);
    if (limit) text = keepStart ? text.slice(0, Number(limit)) : text.slice(-Number(limit));
    text = left ? text.padEnd(Number(width)) : text.padStart(Number(width));
    return pattern.slice(0, start) + (coloured ? `\x1b[${COLOURS[record.level]}m${text}\x1b[0m` : text) + after(record);
  };
}

/** Takes the `{…}` groups, which nest, from the start of a text. */
function readOptions(text: string): { options: string[]; rest: string } {
  if (!text.startsWith('{')) return { options: [], rest: text };
  for (let end = 0, depth = 0; end < text.length; end++) {
    depth += Number(text[end] === '{') - Number(text[end] === '}');
    if (depth > 0) continue;
    const { options, rest } = readOptions(text.slice(end + 1));
    return { options: [text.slice(1, end), ...options], rest };
  }
  throw invalid('has a { that is never closed');
}

function converterFor(name: string, option: string | undefined, colour: boolean): Layout {
  switch (name) {
    case 'd':
    case 'date':
      return ({ time }) => formatDate(time, option ?? 'DEFAULT');
    case 'p':
    case 'level':
      return ({ level }) => level;
    case 'c':
    case 'logger':
      return ({ logger }) => escapeControls(logger.split('.').slice(-Number(option)).join('.'));
    case 't':
    case 'thread':
      return ({ bundle }) => escapeControls(bundle.name);
    case 'm':
    case 'msg':
    case 'message':
      return messageLine;
    case 'X':
      return ({ bundle }) =>
        escapeControls(String(Object.entries(bundle).find(([key]) => `bundle.${key}` === option)?.[1] ?? ''));
    case 'h':
    case 'highlight':
    case 'encode':
      // Levels are always coloured and messages always escaped.
      return compile(option ?? '', colour);
    case 'ex':
    case 'throwable':
      return () => '';
    case 'n':
      return () => '\n';
    case '%':
      return () => '%';
    default:
      throw invalid(`has the unknown conversion %${name}`);
  }
}

function formatDate(time: number, format: string): string {
  const iso = localTime(time);
  const fields = Object.hasOwn(NAMED_DATES, format) ? String(NAMED_DATES[format]) : format;
  return fields.replace(/'[^']*'|yyyy|yy|MM|dd|HH|mm|ss|SSS/g, (field) => {
    const start = DATE_FIELDS[field];
    return start === undefined ? field.slice(1, -1) : iso.slice(start, start + field.length);
  });
}

function invalid(cause: string): CruetError {
  return new CruetError('INVALID_PATTERN', `The pattern ${cause}. The default is "${DEFAULT_PATTERN}".`);
}
