import type { Environment } from 'cruet';
import type { Declarations } from './declarations.ts';
import type { Reading } from './reading.ts';
import type { Entries } from './values/entries.ts';
import { type Resolution, resolve, type Written } from './values/resolve.ts';
import { type InvalidValue, invalidValues } from './values/settings.ts';

export const NOTHING: Written = { entries: new Map(), substitutes: true };

/** What is in effect for a PID. */
export interface Evaluation {
  readonly values: Entries;
  /** What `values` were made from. */
  readonly resolution: Resolution;
  readonly problem?: string;
  /** Which values stand in while there is a problem. */
  readonly fallback?: 'last good' | 'defaults' | 'nothing';
}

/** Turns what a file says into what is in effect, by the declared settings. */
export class Evaluator {
  readonly #environment: Environment;
  readonly #declarations: Declarations;

  constructor(environment: Environment, declarations: Declarations) {
    this.#environment = environment;
    this.#declarations = declarations;
  }

  resolve(pid: string, written: Written, options: { withoutOverrides?: boolean } = {}): Resolution {
    return resolve(written, { pid, table: this.#declarations.merged(pid), environment: this.#environment, ...options });
  }

  invalidIn(pid: string, resolution: Resolution): InvalidValue[] {
    return invalidValues(resolution, this.#declarations.tablesOf(pid));
  }

  /** A file applies whole or not at all. Only with nothing good to go back to are its valid values taken alone. */
  evaluate(pid: string, reading: Reading | undefined, good: Written | undefined): Evaluation {
    const current = this.resolve(pid, reading?.written ?? NOTHING);
    const invalid = this.invalidIn(pid, current);
    const unreadable = reading && !reading.written ? reading.error : undefined;
    if (!unreadable && invalid.length === 0) return { values: current.values, resolution: current };

    const problem = unreadable ?? invalid.map((each) => describe(each, current, reading)).join(' ');
    const earlier = good && this.resolve(pid, good);
    if (earlier && this.invalidIn(pid, earlier).length === 0) {
      return { values: earlier.values, resolution: earlier, problem, fallback: 'last good' };
    }
    const usable = unreadable || current.failure ? (earlier?.failure ? undefined : earlier) : current;
    const resolution = usable ?? this.resolve(pid, NOTHING);
    const values = new Map(resolution.values);
    for (const { key } of this.invalidIn(pid, resolution)) values.delete(key);
    return { values, resolution, problem, fallback: usable ? 'defaults' : 'nothing' };
  }
}

function describe({ key, message }: InvalidValue, resolution: Resolution, reading: Reading | undefined): string {
  const override = resolution.overrides.get(key);
  if (override || !reading?.written) return `From ${override}: ${message}`;
  return `${reading.file.path}, line ${reading.document.lineOf(key) ?? 1}: ${message}`;
}
