import { join } from 'node:path';
import { type Logger, messageOf, type Paths } from 'cruet';
import { isSame } from '../values/entries.ts';
import { isDamage, readVersioned, writeVersioned } from './versioned-file.ts';

/** By PID; a factory PID is followed by `~`. */
export type SecretKeys = readonly (readonly [target: string, keys: readonly string[]])[];

/**
 * The keys that only a declaration shows to be secret. Their values stay in etc/ when data/ is emptied, so the list is
 * kept beside them. The copy in data/security, which `clean` spares, is for an etc/ that is read-only or not kept.
 */
export class SecretKeysFile {
  readonly #log: Logger;
  /** What each copy holds. One from a newer Cruet is left out, and so never written. */
  readonly #copies: Map<string, SecretKeys>;
  #saving: Promise<void> = Promise.resolve();

  constructor({ etc, data }: Paths, log: Logger) {
    this.#log = log;
    this.#copies = new Map([
      [join(etc, '.secret-keys.json'), []],
      [join(data, 'security', 'secret-keys.json'), []],
    ]);
  }

  async load(): Promise<SecretKeys> {
    for (const path of [...this.#copies.keys()]) {
      try {
        this.#copies.set(path, (await readVersioned<{ keys: SecretKeys }>(path, isWhole))?.keys ?? []);
      } catch (error) {
        if (!isDamage(error)) this.#copies.delete(path);
        this.#log.warn(`The keys that were declared secret are not known: ${messageOf(error)}`);
      }
    }
    return [...this.#copies.values()].flat();
  }

  /** Never rejects. */
  save(keys: SecretKeys): Promise<void> {
    this.#saving = this.#saving.then(async () => {
      const due = [...this.#copies].filter(([, held]) => !isSame(held, keys)).map(([path]) => path);
      const outcomes = await Promise.allSettled(due.map((path) => writeVersioned(path, { keys })));
      for (const path of due) this.#copies.set(path, keys);
      const causes = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? messageOf(outcome.reason) : []));
      if (causes.length === 0 || causes.length < this.#copies.size) return;
      this.#log.warn(`After a start with clean, viewers may see settings that are declared secret: ${causes[0]}`);
    });
    return this.#saving;
  }
}

function isWhole({ keys }: { keys?: unknown }): boolean {
  const isEntry = (entry: unknown): boolean =>
    Array.isArray(entry) && Array.isArray(entry[1]) && entry.flat().every((each) => typeof each === 'string');
  return Array.isArray(keys) && keys.every(isEntry);
}
