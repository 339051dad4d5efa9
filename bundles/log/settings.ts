import { type ConfigChanges, type ConfigValues, defineSettings } from 'cruet/config';
import { LEVELS, type Level } from './api.ts';

export const PID = 'org.ops4j.pax.logging';
export const ROOT = 'ROOT';

const ROOT_KEY = 'log4j2.rootLogger.level';
const SIZE_KEY = 'log4j2.appender.rolling.policies.size.size';
const COUNT_KEY = 'log4j2.appender.rolling.strategy.max';
const NAME_KEY = /^(log4j2\.logger\.[^.]+)\.name$/;
const OLD_PREFIX = 'log4j.logger.';
const MIN_FILE_BYTES = 1000;
const MAX_KEPT_FILES = 1000;

const SIZE_FORMAT = {
  pattern: String.raw`[1-9]\d{3,11} ?B?|[1-9]\d{0,11}(\.\d{1,6})? ?[KMG]B?|0\.0?[1-9]\d{0,4} ?[MG]B?`,
  expected: 'a size from 1KB, such as 16MB',
};
const LEVEL_FORMAT = { pattern: `(ALL|${LEVELS.join('|')}) *(,.*)?`, expected: `one of ${LEVELS.join(', ')}` };

export const DeclaredSettings = defineSettings(PID, {
  [ROOT_KEY]: {
    type: 'string',
    choices: ['ALL', ...LEVELS],
    default: 'INFO',
    description: 'The level of every logger that has none of its own',
  },
  'log4j2.logger.*.level': {
    type: 'string',
    format: LEVEL_FORMAT,
    description: 'The level of the logger that the matching .name key names',
  },
  [`${OLD_PREFIX}*`]: {
    type: 'string',
    format: LEVEL_FORMAT,
    description: 'The level of a logger, as Log4j 1 writes it',
  },
  [SIZE_KEY]: {
    type: 'string',
    format: SIZE_FORMAT,
    default: '16MB',
    description: 'The size at which karaf.log is rotated; 1KB or more',
  },
  [COUNT_KEY]: {
    type: 'integer',
    min: 1,
    max: MAX_KEPT_FILES,
    default: 10,
    description: 'How many rotated files are kept',
  },
});

export interface LogSettings {
  readonly levels: readonly (readonly [logger: string, level: Level])[];
  readonly maxBytes: number;
  readonly keptFiles: number;
}

export const DEFAULTS: LogSettings = { levels: [], maxBytes: 16 * 1024 * 1024, keptFiles: 10 };

/** Log4j may list appenders after the level, as in `INFO, out`. */
export function parseLevel(value: unknown): Level | undefined {
  const word = String(value).split(',')[0]?.trim().toUpperCase();
  return word === 'ALL' ? 'TRACE' : LEVELS.find((level) => level === word);
}

/** What cannot be understood keeps its value in `last`, and is listed in `problems`. */
export function readSettings(values: ConfigValues, last: LogSettings): { settings: LogSettings; problems: string[] } {
  const problems: string[] = [];
  const read = <T>(key: string, parse: (text: string) => T | undefined, wanted: string): T | undefined => {
    const value = parse(String(values[key]).trim());
    if (value === undefined) problems.push(`${key} must be ${wanted}`);
    return value;
  };
  const lastLevels = new Map(last.levels);
  const levels = new Map<string, Level>();
  for (const { logger, levelKey } of levelEntries(values)) {
    if (!String(values[levelKey] ?? '').trim()) continue;
    const level = read(levelKey, parseLevel, LEVEL_FORMAT.expected) ?? lastLevels.get(logger);
    if (level) levels.set(logger, level);
  }
  const maxBytes = SIZE_KEY in values ? (read(SIZE_KEY, parseSize, SIZE_FORMAT.expected) ?? last.maxBytes) : undefined;
  const keptFiles =
    COUNT_KEY in values ? (read(COUNT_KEY, parseCount, `from 1 to ${MAX_KEPT_FILES}`) ?? last.keptFiles) : undefined;
  return {
    settings: {
      levels: [...levels],
      maxBytes: maxBytes ?? DEFAULTS.maxBytes,
      keptFiles: keptFiles ?? DEFAULTS.keptFiles,
    },
    problems,
  };
}

/** The edits that give `logger` a level, or take it away. `isSame` knows the other names of a logger. */
export function levelChanges(
  values: ConfigValues,
  logger: string,
  level: Level | undefined,
  isSame: (name: string) => boolean,
): ConfigChanges {
  const entries = levelEntries(values).filter((entry) => isSame(entry.logger));
  if (level === undefined) {
    const keys = entries.flatMap(({ nameKey, levelKey }) => (nameKey ? [nameKey, levelKey] : [levelKey]));
    return Object.fromEntries(keys.map((key) => [key, undefined]));
  }
  const levelKey = entries.at(-1)?.levelKey ?? (logger === ROOT ? ROOT_KEY : undefined);
  if (levelKey) return { [levelKey]: String(values[levelKey] ?? '').replace(/^[^,]*/, level) };
  const stem = `log4j2.logger.${logger.toLowerCase().replace(/\W/g, '_')}`;
  let prefix = stem;
  for (let count = 2; `${prefix}.name` in values; count++) prefix = `${stem}_${count}`;
  return { [`${prefix}.name`]: logger, [`${prefix}.level`]: level };
}

interface LevelEntry {
  readonly logger: string;
  readonly levelKey: string;
  readonly nameKey?: string;
}

/** Log4j 1 keys come first, so that a Log4j 2 key for the same logger wins. */
function levelEntries(values: ConfigValues): LevelEntry[] {
  const keys = Object.keys(values);
  const old = keys
    .filter((key) => key.startsWith(OLD_PREFIX))
    .map((levelKey) => ({ logger: levelKey.slice(OLD_PREFIX.length), levelKey }));
  const roots = ['log4j.rootLogger', 'log4j2.rootLogger', ROOT_KEY]
    .filter((key) => key in values)
    .map((levelKey) => ({ logger: ROOT, levelKey }));
  const named = keys.flatMap((nameKey) => {
    const prefix = NAME_KEY.exec(nameKey)?.[1];
    if (!prefix) return [];
    const levelKey = prefix in values && !(`${prefix}.level` in values) ? prefix : `${prefix}.level`;
    return [{ logger: String(values[nameKey]).trim(), levelKey, nameKey }];
  });
  return [...old, ...roots, ...named];
}

function parseSize(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,12}(?:\.\d{1,6})?) ?([KMG]?)B?$/.exec(text.toUpperCase()) ?? [];
  const bytes = Math.floor(Number(amount) * 1024 ** ['', 'K', 'M', 'G'].indexOf(unit));
  return bytes >= MIN_FILE_BYTES ? bytes : undefined;
}

function parseCount(text: string): number | undefined {
  const count = Number(text);
  return Number.isInteger(count) && count >= 1 && count <= MAX_KEPT_FILES ? count : undefined;
}
