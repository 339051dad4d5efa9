import type { Environment } from 'cruet';
import type { Declarations } from './declarations.ts';
import { doubtsAbout, referenceDoubt } from './doubts.ts';
import type { Reading } from './reading.ts';
import { ambiguityIn, keyWithEmptyReference } from './rule-files.ts';
import { type Entries, withChanges } from './values/entries.ts';
import { type Resolution, type ResolveOptions, resolve, type Written } from './values/resolve.ts';
import { emptyOverrides, type InvalidValue, invalidValues } from './values/settings.ts';

export const NOTHING: Written = { entries: new Map(), substitutes: true };

/** What is in effect for a PID. */
export interface Evaluation {
  readonly values: Entries;
  /** What `values` were made from. */
  readonly resolution: Resolution;
  /** Why, a sentence each. The file's own value stays, so they are no `problem`. */
  readonly ignoredOverrides: readonly string[];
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

  resolve(
    pid: string,
    written: Written,
    options: Pick<ResolveOptions, 'withoutOverrides' | 'notOverridden'> = {},
  ): Resolution {
    return resolve(written, { pid, table: this.#declarations.merged(pid), environment: this.#environment, ...options });
  }

  invalidIn(pid: string, resolution: Resolution): InvalidValue[] {
    return invalidValues(resolution, this.#declarations.tablesOf(pid));
  }

  /** What is valid in a file, yet may not be what its author meant. */
  doubtsAbout(pid: string, reading: Reading, { problem, values }: Evaluation): string[] {
    const outcome = problem ? undefined : { properties: this.#environment.properties, values };
    return doubtsAbout(reading, this.#declarations.merged(pid), outcome);
  }

  /** The same for the references in one value that is in effect. */
  referenceDoubt(key: string, written: Written, values: Entries): string | undefined {
    return referenceDoubt(key, written, { properties: this.#environment.properties, values });
  }

  /** A file applies whole or not at all. Only with nothing good to go back to are its valid values taken alone. */
  evaluate(pid: string, reading: Reading | undefined, good: Written | undefined): Evaluation {
    const current = this.#attempt(pid, reading?.written ?? NOTHING);
    const { properties } = this.#environment;
    const unreadable = reading && (reading.written ? ambiguityIn(reading, properties) : reading.error);
    const fileProblems = unreadable ? [unreadable] : current.invalid.map((each) => describe(each, reading));
    const problem = [...current.overrideProblems, ...fileProblems].join(' ');
    const taking = ({ resolution, invalid }: Attempt, fallback: Evaluation['fallback']): Evaluation => {
      const values =
        invalid.length > 0
          ? withChanges(resolution.values, Object.fromEntries(invalid.map(({ key }) => [key, undefined])))
          : resolution.values;
      return { values, resolution, ignoredOverrides: current.ignoredOverrides, ...(problem && { problem, fallback }) };
    };
    if (fileProblems.length === 0) return taking(current, 'defaults');

    const earlier = good && !keyWithEmptyReference(pid, good, properties) ? this.#attempt(pid, good) : undefined;
    if (earlier?.invalid.length === 0) return taking(earlier, 'last good');
    const usable = [unreadable ? undefined : current, earlier].find((each) => each && !each.resolution.failure);
    return usable ? taking(usable, 'defaults') : taking(this.#attempt(pid, NOTHING), 'nothing');
  }

  /** Resolves without each override that would spoil a value, be it its own or one made from it. */
  #attempt(pid: string, written: Written): Attempt {
    const tables = this.#declarations.tablesOf(pid);
    const notOverridden = new Set<string>();
    const ignoredOverrides: string[] = [];
    const overrideProblems: string[] = [];
    for (;;) {
      const resolution = this.resolve(pid, written, { notOverridden });
      const invalid = this.invalidIn(pid, resolution);
      const empty = emptyOverrides(resolution, tables).filter(({ key }) => written.entries.has(key));
      const known = notOverridden.size;
      for (const { key, message } of [...invalid, ...empty]) {
        const cause = overriddenSource(key, resolution);
        if (cause === undefined || notOverridden.has(cause)) continue;
        notOverridden.add(cause);
        const source = resolution.overrides.get(cause);
        if (written.entries.has(cause)) ignoredOverrides.push(`In ${pid}, ${source} is ignored: ${message}`);
        else overrideProblems.push(`From ${source}: ${message}`);
      }
      if (notOverridden.size === known) return { resolution, invalid, ignoredOverrides, overrideProblems };
    }
  }
}

interface Attempt {
  readonly resolution: Resolution;
  readonly invalid: readonly InvalidValue[];
  /** Invalid overrides of keys that the file sets, and of those that it does not. */
  readonly ignoredOverrides: readonly string[];
  readonly overrideProblems: readonly string[];
}

/** The overridden key that a value comes from: its own, or one that it reaches through `$[conf:…]`. */
function overriddenSource(key: string, { overrides, references }: Resolution): string | undefined {
  const reached = new Set(overrides.size > 0 ? [key] : []);
  for (const each of reached) {
    if (overrides.has(each)) return each;
    for (const { key: from, name, isLate } of references) if (isLate && from === each) reached.add(name);
  }
  return undefined;
}

function describe({ key, message }: InvalidValue, reading: Reading | undefined): string {
  return reading?.written ? `${reading.file.path}, line ${reading.document.lineOf(key) ?? 1}: ${message}` : message;
}
