import type { Stats } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { denied } from './errors.ts';
import type { Jail } from './jail.ts';
import type { Rules } from './rules.ts';

const STATS_AT_ONCE = 64;

/** A file does not know where its other names are. Finding them all in the base shows that none is outside. */
export class HardLinks {
  readonly #jail: Jail;
  readonly #rules: () => Rules;
  #census = new Map<string, { names: number; changedAt: number }>();

  constructor(jail: Jail, rules: () => Rules) {
    this.#jail = jail;
    this.#rules = rules;
  }

  /** Prepares `require`. It walks the base only for a file with several names that has changed since the last walk. */
  async survey(stats: Stats | undefined): Promise<void> {
    if (!stats || !this.#isInDoubt(stats) || this.#census.get(idOf(stats))?.changedAt === stats.ctimeMs) return;
    this.#census = new Map();
    const folders = [this.#jail.hostPath('/')];
    for (const folder of folders) {
      const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
      const files: string[] = [];
      for (const entry of entries) (entry.isDirectory() ? folders : files).push(join(folder, entry.name));
      while (files.length > 0) await Promise.all(files.splice(-STATS_AT_ONCE).map((file) => this.#count(file)));
    }
  }

  require(stats: Stats | undefined): void {
    if (!stats || !this.#isInDoubt(stats) || (this.#census.get(idOf(stats))?.names ?? 0) >= stats.nlink) return;
    throw denied('the file has a hard link outside the base. See allowOutsideHardLinks in etc/cruet.sftp.cfg');
  }

  async #count(file: string): Promise<void> {
    const stats = await lstat(file).catch(() => undefined);
    if (!stats || stats.nlink < 2) return;
    const names = (this.#census.get(idOf(stats))?.names ?? 0) + 1;
    this.#census.set(idOf(stats), { names, changedAt: stats.ctimeMs });
  }

  #isInDoubt(stats: Stats): boolean {
    return stats.isFile() && stats.nlink > 1 && !this.#rules().allowOutsideHardLinks;
  }
}

function idOf({ dev, ino }: Stats): string {
  return `${dev}:${ino}`;
}
