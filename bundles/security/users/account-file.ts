import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CruetError, type Environment, type Logger, messageOf } from 'cruet';
import { type AccountFileName, type Accounts, NO_ACCOUNTS, readAccounts } from './accounts.ts';

const MAX_FILE_BYTES = 4 * 1024 * 1024;
const MAX_REPORTED_PROBLEMS = 20;
const REMEDY = 'Mend the file, or move it away and run "cruet passwd --admin". Neither needs a restart.';
const ABSENT = 'absent';
/** An editor may empty or remove the file on the way to saving it, and that must not log everyone out. */
const QUIET_MS = 40;
const EMPTY_QUIET_MS = 300;
const MAX_PAUSES = 10;

/** The file's bytes, or `undefined` if there is none. */
export function readAccountBytes(path: string): Buffer | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && (!stats.isFile() || stats.size > MAX_FILE_BYTES)) {
    throw new CruetError('USERS_UNREADABLE', `${path} must be a file of at most 4 MiB.`);
  }
  return stats && readFileSync(path);
}

/** users.properties or keys.properties, checked for a change at each use. */
export class AccountFile {
  readonly #name: AccountFileName;
  readonly #path: string;
  readonly #environment: Environment;
  readonly #log: Pick<Logger, 'warn' | 'error'>;
  #accounts: Accounts;
  #stamp = '';
  #lockOut: string | undefined;
  #settling: Promise<void> | undefined;

  /** `lastGood` serves if the file cannot be read now. */
  constructor(
    name: AccountFileName,
    environment: Environment,
    log: Pick<Logger, 'warn' | 'error'>,
    lastGood = NO_ACCOUNTS,
  ) {
    this.#name = name;
    this.#path = join(environment.paths.etc, name);
    this.#environment = environment;
    this.#log = log;
    this.#accounts = lastGood;
    this.reread();
  }

  get lastGood(): Accounts {
    return this.#accounts;
  }

  /** Why nobody of this file can log in and what to do about it, while it cannot be read. */
  get lockOut(): string | undefined {
    return this.#lockOut;
  }

  async current(): Promise<Accounts> {
    if (this.#look().stamp !== this.#stamp) {
      this.#settling ??= this.#rereadWhenWhole().finally(() => {
        this.#settling = undefined;
      });
      await this.#settling;
    }
    return this.#accounts;
  }

  async idle(): Promise<void> {
    await this.#settling;
  }

  reread(): void {
    this.#stamp = this.#look().stamp;
    this.#lockOut = undefined;
    try {
      const bytes = readAccountBytes(this.#path);
      const accounts = bytes ? readAccounts(this.#name, bytes, this.#environment.properties) : NO_ACCOUNTS;
      const known = new Set(this.#accounts.problems);
      const news = accounts.problems.filter((problem) => !known.has(problem));
      for (const problem of news.slice(0, MAX_REPORTED_PROBLEMS)) this.#log.warn(`${this.#path}, ${problem}`);
      const left = news.length - MAX_REPORTED_PROBLEMS;
      if (left > 0) this.#log.warn(`${this.#path} has ${left} more such problems.`);
      this.#accounts = accounts;
    } catch (error) {
      if (this.#accounts.users.size === 0)
        this.#lockOut = `Cannot read ${this.#path}, so it lets nobody in: ${messageOf(error)} ${REMEDY}`;
      this.#log.error(
        this.#lockOut ?? `Cannot read ${this.#path}, so its last good users stay in effect: ${messageOf(error)}`,
      );
    }
  }

  async #rereadWhenWhole(): Promise<void> {
    let seen = this.#look();
    for (let pauses = 0; pauses < MAX_PAUSES; pauses++) {
      await sleep(seen.empty ? EMPTY_QUIET_MS : QUIET_MS);
      const before = seen.stamp;
      seen = this.#look();
      if (seen.stamp === before) break;
    }
    this.reread();
  }

  #look(): { stamp: string; empty: boolean } {
    try {
      const { ino, size, mtimeMs, ctimeMs } = statSync(this.#path);
      return { stamp: `${ino}:${size}:${mtimeMs}:${ctimeMs}`, empty: size === 0 };
    } catch {
      return { stamp: ABSENT, empty: true };
    }
  }
}
