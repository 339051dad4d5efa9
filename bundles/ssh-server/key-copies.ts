import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { type BundleContext, messageOf } from 'cruet';
import { writeAtomically } from 'cruet/files';

/**
 * Where only data/ is a volume, etc/ is the image's again at each start, and clients would meet a new host key each
 * time. So a key that is made in etc/ has a copy in data/. A hidden mark beside the key tells the two ways in which it
 * can go missing apart: someone who removes it to get a new one leaves the mark, and a new etc/ has neither.
 */
export class KeyCopy {
  readonly #context: BundleContext;
  readonly #key: string;
  readonly #copy: string;
  readonly #mark: string;
  readonly #isInEtc: boolean;

  constructor(keyPath: string, context: BundleContext) {
    this.#context = context;
    this.#key = keyPath;
    this.#copy = join(context.dataDir, `${basename(keyPath)}.copy`);
    this.#mark = join(dirname(keyPath), `.${basename(keyPath)}.made`);
    this.#isInEtc = dirname(keyPath) === context.framework.paths.etc;
  }

  /** The copy's path, if the key was lost with its folder. */
  get ofLostKey(): string | undefined {
    return this.#isInEtc && !existsSync(this.#mark) && existsSync(this.#copy) ? this.#copy : undefined;
  }

  async keep(): Promise<void> {
    if (!this.#isInEtc) return;
    try {
      await writeAtomically(this.#mark, '');
      await writeAtomically(this.#copy, await readFile(this.#key), { mode: 0o600 });
    } catch (error) {
      this.#context.log.warn(`Cannot keep a copy of ${this.#key}: ${messageOf(error)}`);
    }
  }
}
