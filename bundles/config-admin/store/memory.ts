import { join } from 'node:path';
import { type Logger, messageOf } from 'cruet';
import type { ConfigValue, SettingsTable } from '../api.ts';
import { isSame } from '../values/entries.ts';
import { isSameText, type Written } from '../values/resolve.ts';
import { isDamage, readVersioned, writeVersioned } from './versioned-file.ts';

/** What is known of one PID's file. Nothing in it is substituted. */
export interface Remembered {
  /** What it said when it could last be read. */
  readonly seen: Written | undefined;
  /** What it said when it was last valid. */
  readonly good: Written | undefined;
}

export interface Declared {
  /** By the symbolic name of the bundle. */
  readonly tables: readonly (readonly [owner: string, table: SettingsTable])[];
  /** They stay secret when the bundle that declared them is gone. */
  readonly secrets: readonly string[];
}

type StoredText = { entries: [string, ConfigValue][]; substitutes: boolean };

interface Stored {
  /** `good` is left out where it equals `seen`. */
  files: { pid: string; seen?: StoredText; good?: StoredText | null }[];
  declared: [string, Declared][];
}

/** What outlives a restart, in one file, so that a thousand PIDs cost one write. */
export class Memory {
  readonly files = new Map<string, Remembered>();
  /** By PID; a factory PID is followed by `~`. */
  readonly declared = new Map<string, Declared>();
  /** Nothing was remembered, so a file that is found is not news. */
  isFresh = true;
  readonly #path: string;
  readonly #log: Logger;
  #readOnly = false;
  #changed = false;
  #saving: Promise<void> = Promise.resolve();

  constructor(folder: string, log: Logger) {
    this.#path = join(folder, 'last-good.json');
    this.#log = log;
  }

  async load(): Promise<void> {
    try {
      const stored = await readVersioned<Stored>(
        this.#path,
        ({ files, declared }) => Array.isArray(files) && Array.isArray(declared),
      );
      for (const { pid, ...file } of stored?.files ?? []) {
        const seen = restore(file.seen);
        this.files.set(pid, { seen, good: file.good === undefined ? seen : restore(file.good) });
      }
      for (const [target, declared] of stored?.declared ?? []) this.declared.set(target, declared);
      this.isFresh = !stored;
    } catch (error) {
      this.#readOnly = !isDamage(error);
      this.#log.warn(`Last good settings are not known: ${messageOf(error)}`);
    }
  }

  setFile(pid: string, file: Remembered | undefined): void {
    const known = this.files.get(pid);
    if (!known === !file && isSameText(known?.seen, file?.seen) && isSameText(known?.good, file?.good)) return;
    if (file) this.files.set(pid, file);
    else this.files.delete(pid);
    this.#changed = true;
  }

  setDeclared(target: string, declared: Declared): void {
    if (isSame(this.declared.get(target), declared)) return;
    if (declared.tables.length + declared.secrets.length > 0) this.declared.set(target, declared);
    else this.declared.delete(target);
    this.#changed = true;
  }

  /** Resolves when all changes so far are on disk. Calls that overlap share a write. Never rejects. */
  save(): Promise<void> {
    this.#saving = this.#saving.then(async () => {
      if (!this.#changed || this.#readOnly) return;
      this.#changed = false;
      const files = [...this.files].map(([pid, file]) => storedFile(pid, file));
      await writeVersioned(this.#path, { files, declared: [...this.declared] } satisfies Stored).catch((error) => {
        this.#changed = true;
        this.#log.warn(`Last good settings cannot be saved for the next start: ${messageOf(error)}`);
      });
    });
    return this.#saving;
  }
}

function storedFile(pid: string, file: Remembered): Stored['files'][number] {
  const [seen, good] = [file.seen, file.good].map(
    (text) => text && { entries: [...text.entries], substitutes: text.substitutes },
  );
  return isSameText(file.seen, file.good) ? { pid, seen } : { pid, seen, good: good ?? null };
}

function restore(text: StoredText | null | undefined): Written | undefined {
  return text ? { entries: new Map(text.entries), substitutes: text.substitutes } : undefined;
}
