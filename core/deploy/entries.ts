import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { STANDARD_BUNDLES, standardLocation } from '../../lib/files/standard-bundles.ts';
import type { Parts } from '../parts.ts';

export function entryOfStandard(name: string): string {
  return `${name}.link`;
}

/**
 * What there is to deploy: the files of deploy/, and beneath them an entry `NAME.link` for each standard bundle. That
 * entry needs no file, so nothing that happens to the folder takes it away. A file of its name takes its place.
 */
export class Entries {
  readonly #folder: string;
  readonly #supplied = new Map<string, string>();
  readonly #off: ReadonlySet<string>;

  constructor({ environment, tuning }: Pick<Parts, 'environment' | 'tuning'>) {
    this.#folder = environment.paths.deploy;
    this.#off = new Set(tuning.standardBundlesOff.map(entryOfStandard));
  }

  supply(standardBundles: readonly string[]): void {
    for (const name of standardBundles) {
      if (!this.isOff(entryOfStandard(name))) this.#supplied.set(entryOfStandard(name), name);
    }
  }

  /** The entries that are there with or without a file. */
  get standard(): string[] {
    return [...this.#supplied.keys()];
  }

  isStandard(entry: string): boolean {
    return this.#supplied.has(entry);
  }

  /** The symbolic name of the standard bundle that an entry stands for, if it does. */
  standsFor(entry: string): string | undefined {
    return STANDARD_BUNDLES.get(this.#supplied.get(entry) ?? '');
  }

  isOff(entry: string): boolean {
    return this.#off.has(entry);
  }

  /** Whether it is a standard entry that no file replaces. */
  comesFromHome(entry: string): boolean {
    return this.isStandard(entry) && !existsSync(join(this.#folder, entry));
  }

  urlOf(entry: string): string {
    const name = this.comesFromHome(entry) ? this.#supplied.get(entry) : undefined;
    return name === undefined ? pathToFileURL(join(this.#folder, entry)).href : standardLocation(name);
  }

  /** For messages. */
  labelOf(entry: string): string {
    return this.comesFromHome(entry) ? `The standard bundle ${this.#supplied.get(entry)}` : `deploy/${entry}`;
  }
}
