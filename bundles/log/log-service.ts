import { join } from 'node:path';
import { type BundleContext, CruetError, type LogEntry, type LogLevel, type LogSink, messageOf } from 'cruet';
import { ConfigAdmin, type ConfigValues } from 'cruet/config';
import { escapeControls, localTime, messageLine, stackLines } from '../../lib/text/log-format.ts';
import { LEVELS, type Level, type Log, type LogRecord } from './api.ts';
import type { Journal } from './journal.ts';
import { Levels, reaches } from './levels.ts';
import { LogFile } from './log-file.ts';
import { type NewRecord, Recorder } from './recorder.ts';
import { DEFAULTS, type LogSettings, levelChanges, PID, parseLevel, ROOT, readSettings } from './settings.ts';
import { SettingsCache } from './settings-cache.ts';

/** Without `$` or `\`, a name in the file can never be taken for a substitution. */
const LOGGER_NAME = /^[\p{L}\p{N}_.@/:~+()-][\p{L}\p{N}_.@/:~+() -]{0,213}$/u;

export class LogService implements Log, LogSink {
  readonly #context: BundleContext;
  readonly #journal: Journal;
  readonly #recorder: Recorder;
  readonly #levels: Levels;
  readonly #file: LogFile;
  readonly #cache: SettingsCache;
  #settings = DEFAULTS;
  #problems: readonly string[] = [];
  /** The latest change, and the id of the ConfigAdmin that it goes through. */
  #levelChange: { done: Promise<unknown>; admin?: number } = { done: Promise.resolve() };

  constructor(context: BundleContext, journal: Journal) {
    const { framework, bundle } = context;
    this.#context = context;
    this.#journal = journal;
    this.#recorder = new Recorder((text) => framework.maskSecrets(text));
    this.#levels = new Levels(() => framework.bundles());
    this.#file = new LogFile(join(framework.paths.log, 'karaf.log'), {
      onTrouble: (message) => console.error('%s', message),
      gapLine: (lost) => {
        const message = `${lost} entries could not be written here`;
        return lineOf({ time: Date.now(), level: 'WARN', logger: bundle.symbolicName, bundle, message });
      },
    });
    this.#cache = new SettingsCache(join(context.dataDir, 'settings.json'));
    this.#apply(this.#cache.initial);
    context.add(() => this.#file.close());
    context.add(() => this.#cache.close());
    context.on('bundle', () => this.#levels.bundlesChanged());
  }

  isEnabled(logger: string, level: LogLevel): boolean {
    return reaches(level.toUpperCase() as Level, this.#levels.of(logger));
  }

  write(entry: LogEntry): void {
    // What the kernel kept while there was no sink has not been filtered.
    if (!this.isEnabled(entry.logger, entry.level)) return;
    const record = this.#recorder.record(entry);
    const line = lineOf(record);
    this.#file.append(line);
    const consoleLevel = parseLevel(this.#context.framework.properties.get('karaf.log.console'));
    // Unlike the stream itself, the console shrugs off a closed pipe.
    if (consoleLevel && reaches(record.level, consoleLevel)) console.log('%s', line.slice(0, -1));
    this.#journal.add(record);
  }

  configure(values: ConfigValues): void {
    const { log } = this.#context;
    const { settings, problems } = readSettings(values, this.#settings);
    this.#apply(settings);
    for (const problem of problems) {
      if (!this.#problems.includes(problem)) log.warn(`${PID}: ${problem}. It stays as it was.`);
    }
    this.#problems = problems;
    this.#cache.save(settings).catch((error) => log.warn(`Each boot begins at the old levels: ${messageOf(error)}`));
  }

  levels(): { logger: string; level: Level }[] {
    return this.#levels.list().map(([logger, level]) => ({ logger, level }));
  }

  levelOf(logger: string): Level {
    return this.#levels.inherited(this.#canonical(logger));
  }

  setLevel(logger: string, level: Level | undefined, options: { author: string }): Promise<{ kept: boolean }> {
    // In turn, because the keys for a new logger depend on those already taken.
    const admin = this.#context.references(ConfigAdmin)[0]?.id;
    // A ConfigAdmin that has gone may never answer.
    const turn = admin === this.#levelChange.admin ? this.#levelChange.done : Promise.resolve();
    const change = turn.then(() => this.#setLevel(this.#canonical(logger), level, options));
    this.#levelChange = { done: change.catch(() => undefined), admin };
    return change;
  }

  records(): LogRecord[] {
    return [...this.#journal.state.records];
  }

  clear(): void {
    this.#journal.state.records = [];
  }

  follow(listener: (record: LogRecord) => void): () => void {
    return this.#journal.follow(listener);
  }

  async #setLevel(logger: string, level: Level | undefined, options: { author: string }): Promise<{ kept: boolean }> {
    if (level === undefined ? logger === ROOT : !LEVELS.includes(level)) {
      throw new CruetError('INVALID_LEVEL', `The level of ${logger} must be one of ${LEVELS.join(', ')}.`);
    }
    const isSame = (name: string): boolean => this.#levels.canonical(name) === logger;
    const admin = this.#context.get(ConfigAdmin);
    if (!admin) {
      const others = this.#settings.levels.filter(([name]) => !isSame(name));
      this.#apply({ ...this.#settings, levels: level ? [...others, [logger, level]] : others });
      return { kept: false };
    }
    const changes = levelChanges((await admin.refresh(PID))?.values ?? {}, logger, level, isSame);
    if (Object.keys(changes).length > 0) await admin.update(PID, changes, options);
    this.configure(admin.get(PID)?.values ?? {});
    if (level && this.#levels.inherited(logger) !== level) {
      const message = `The level is saved, but an environment variable or a system property overrides ${Object.keys(changes).at(-1)}. Remove the override.`;
      throw new CruetError('LEVEL_OVERRIDDEN', message);
    }
    return { kept: true };
  }

  #canonical(logger: string): string {
    if (LOGGER_NAME.test(logger)) return this.#levels.canonical(logger.trim());
    const message = "That is no logger's name. Give ROOT, a bundle's name, or a dotted name of up to 214 characters.";
    throw new CruetError('INVALID_LOGGER', message);
  }

  #apply(settings: LogSettings): void {
    this.#settings = settings;
    this.#levels.replace(settings.levels);
    this.#file.limits = settings;
  }
}

function lineOf(record: NewRecord): string {
  const { time, level, logger, bundle, stack } = record;
  const source = escapeControls(`${logger.padEnd(26)} | ${bundle.id} - ${bundle.name} - ${bundle.version}`);
  return `${localTime(time)} | ${level.padEnd(5)} | ${source} | ${messageLine(record)}\n${stackLines(stack)}`;
}
