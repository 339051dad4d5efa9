import type { Bundle } from 'cruet';
import { LEVELS, type Level } from './api.ts';
import { type LogSettings, ROOT } from './settings.ts';

type Names = Pick<Bundle, 'name' | 'symbolicName'>;

export function reaches(level: Level, threshold: Level): boolean {
  return LEVELS.indexOf(level) >= LEVELS.indexOf(threshold);
}

/** The level of each logger. One without a level of its own inherits along the dots, and at last from the root. */
export class Levels {
  readonly #bundles: () => readonly Names[];
  #own = new Map<string, Level>();
  readonly #effective = new Map<string, Level>();

  constructor(bundles: () => readonly Names[]) {
    this.#bundles = bundles;
  }

  replace(levels: LogSettings['levels']): void {
    this.#own = new Map([[ROOT, 'INFO'], ...levels]);
    this.#effective.clear();
  }

  /** A name that meant nothing may now mean a bundle. */
  bundlesChanged(): void {
    this.#effective.clear();
  }

  list(): [logger: string, level: Level][] {
    return [...this.#own].sort(([a], [b]) => Number(b === ROOT) - Number(a === ROOT) || (a < b ? -1 : 1));
  }

  /** The logger that a user means: a bundle's plain name stands for its symbolic name. */
  canonical(name: string): string {
    if (name.toUpperCase() === ROOT) return ROOT;
    const bundles = this.#bundles();
    if (bundles.some((bundle) => bundle.symbolicName === name)) return name;
    // The kernel's name is the parent of its loggers, whatever its symbolic name.
    return bundles.find((bundle) => bundle.name === name && name !== 'cruet')?.symbolicName ?? name;
  }

  /** As `inherited`, remembered: it is asked for every entry, written or not. */
  of(logger: string): Level {
    let level = this.#effective.get(logger);
    if (level === undefined) {
      level = this.inherited(logger);
      this.#effective.set(logger, level);
    }
    return level;
  }

  inherited(logger: string): Level {
    const own = new Map([...this.#own].map(([name, level]) => [this.canonical(name), level]));
    for (let name = logger; name !== ''; name = name.slice(0, Math.max(name.lastIndexOf('.'), 0))) {
      const level = own.get(name) ?? this.#own.get(name);
      if (level) return level;
    }
    return own.get(ROOT) ?? 'INFO';
  }
}
