import { readFileSync } from 'node:fs';
import { CruetError } from 'cruet';
import { writeAtomically } from 'cruet/files';
import { DEFAULTS, type LogSettings, parseLevel } from './settings.ts';

const VERSION = 1;

/**
 * The settings last read from etc/. The log starts before ConfigAdmin, and with the defaults it would drop the
 * first debug entries of every boot, and rotate away files that were to be kept.
 */
export class SettingsCache {
  readonly initial: LogSettings;
  readonly #path: string;
  readonly #storedVersion: number;
  #latest: string;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(path: string) {
    this.#path = path;
    const { version, settings } = load(path);
    this.#storedVersion = version;
    this.initial = settings;
    this.#latest = serialise(settings);
  }

  async save(settings: LogSettings): Promise<void> {
    const text = serialise(settings);
    if (text === this.#latest) return;
    this.#latest = text;
    if (this.#storedVersion > VERSION) {
      throw new CruetError('NEWER_FORMAT', `${this.#path} is from a newer Cruet. Upgrade Cruet, or remove the file.`);
    }
    const written = this.#writing.then(() => writeAtomically(this.#path, text));
    this.#writing = written.catch(() => undefined);
    await written;
  }

  async close(): Promise<void> {
    await this.#writing;
  }
}

function serialise({ levels, maxBytes, keptFiles }: LogSettings): string {
  // Leaving out what is the default anyway spares a first start the write.
  const own = levels.filter(([logger, level]) => logger !== 'ROOT' || level !== 'INFO');
  return JSON.stringify({ version: VERSION, levels: own, maxBytes, keptFiles });
}

function load(path: string): { version: number; settings: LogSettings } {
  try {
    const stored = JSON.parse(readFileSync(path, 'utf8')) as LogSettings & { version: number };
    const usable =
      stored.version === VERSION &&
      stored.maxBytes > 0 &&
      stored.keptFiles > 0 &&
      stored.levels.every(([logger, level]) => typeof logger === 'string' && parseLevel(level) === level);
    return { version: stored.version, settings: usable ? stored : DEFAULTS };
  } catch {
    // Missing or damaged: etc/ has the real settings.
    return { version: VERSION, settings: DEFAULTS };
  }
}
