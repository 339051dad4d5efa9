import { isSameButForSpelling } from '../../../lib/text/slips.ts';
import { type AclRules, matchesWildcard, type Problem, resembles } from './rules.ts';

/** A command or a method, and the name of a file whose rules cover it. */
export type Term = readonly [file: string, name: string];

/** What there is to write rules for. It forgets nothing, so that stopping a bundle turns no rule into a slip. */
export class Vocabulary {
  /** The keys of the services that bring terms. */
  readonly sources: readonly string[];
  readonly #collect: () => Term[];
  readonly #byFile = new Map<string, Set<string>>();
  #isStale = true;

  constructor(sources: readonly string[], collect: () => Term[]) {
    this.sources = sources;
    this.#collect = collect;
  }

  invalidate(): void {
    this.#isStale = true;
  }

  /** The names that each file would cover. */
  get byFile(): ReadonlyMap<string, ReadonlySet<string>> {
    for (const [file, name] of this.#isStale ? this.#collect() : []) {
      this.#byFile.set(file, (this.#byFile.get(file) ?? new Set<string>()).add(name));
    }
    this.#isStale = false;
    return this.#byFile;
  }

  namesFor(file: string): string[] {
    return [...this.byFile].flatMap(([each, names]) => (covers(file, each) ? [...names] : []));
  }
}

/** In the name of a jmx.acl file, a segment `_` stands for any. */
export function covers(file: string, wanted: string): boolean {
  const [own, other] = [file.split('.'), wanted.split('.')];
  return own.length === other.length && own.every((each, at) => each === other[at] || (each === '_' && at > 0));
}

/** Whether a rule of the file names nothing that exists, and may have been meant for `name`. */
export function misspells(file: string, rules: AclRules, name: string, vocabulary: Vocabulary): boolean {
  return [...rules.targets.values()].some(
    (pattern) =>
      !matchesWildcard(pattern, name) && resembles(pattern, name) && isUnknown(pattern, vocabulary.namesFor(file)),
  );
}

/** Whether the file covers nothing that exists, was probably to be called `meant`, and has a rule for `name`. */
export function isMisfiled(file: string, rules: AclRules, [meant, name]: Term, vocabulary: Vocabulary): boolean {
  if (!isMisnamed(file, meant) || vocabulary.namesFor(file).length > 0) return false;
  return rules.isBroken(name) || [...rules.targets.values()].some((pattern) => resembles(pattern, name));
}

/** A file for something that is not installed is no slip, so its rules are let be. */
export function misspellingsIn(file: string, rules: AclRules, vocabulary: Vocabulary): Problem[] {
  const [firstKey] = rules.targets.keys();
  if (firstKey === undefined) return [];
  const names = vocabulary.namesFor(file);
  if (names.length === 0) {
    const meant = [...vocabulary.byFile.keys()].find((each) => isMisnamed(file, each));
    const message = `nothing is called ${file.replace(/^\./, '')}. If ${meant?.replace(/^\./, '')} was meant, rename the file; until then, what its rules name there is for admins only.`;
    return meant === undefined ? [] : [{ key: firstKey, message }];
  }
  return [...rules.targets].flatMap(([key, pattern]) => {
    if (!isUnknown(pattern, names)) return [];
    const near = [...new Set(names.filter((name) => resembles(pattern, name)))].join(', ');
    if (near === '' && pattern.includes('*')) return [];
    const outcome = near ? `${near} is for admins only until the rule is corrected.` : 'The rule has no effect.';
    return { key, message: `nothing here is called ${pattern}. ${outcome}` };
  });
}

function isUnknown(pattern: string, names: readonly string[]): boolean {
  return !names.some((name) => matchesWildcard(pattern, name));
}

/** Only by case or a plural: `ship` is no slip for `shop`, but a scope whose bundle is not running. */
function isMisnamed(file: string, meant: string): boolean {
  return file !== meant && isSameButForSpelling(file.replace(/s$/i, ''), meant.replace(/s$/i, ''));
}
