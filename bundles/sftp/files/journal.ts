// A client is told that a file is stored while it is still held back. The journal lets that outlast a killed process.
import { appendFileSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { CruetError, type Logger, messageOf, type Paths } from 'cruet';
import { discard, statOrNothing } from './disk.ts';
import { Jail } from './jail.ts';
import { putInPlace } from './put-in-place.ts';
import { namesIn, TEMPORARY_PREFIX, temporaryName } from './temporary.ts';

const FORMAT = 1;
const JOURNAL_PREFIX = `${TEMPORARY_PREFIX}journal-`;

/** One line of JSON. A later one for the same temporary file replaces it. */
interface Entry {
  readonly temporary: string;
  /** From the folder of the journal. Absent while the file is open. */
  readonly target?: string;
}

/** The record of one folder upload, which lies in deploy/ beside its temporary files. */
export class Journal {
  readonly #deploy: string;
  readonly #file: string;
  #isStarted = false;

  constructor(jail: Jail, folder: string) {
    this.#deploy = dirname(folder);
    this.#file = join(jail.hostPath(this.#deploy), temporaryName(JOURNAL_PREFIX));
  }

  opened(temporary: string): void {
    this.#append({ temporary: basename(temporary) });
  }

  closed(temporary: string, path: string): void {
    this.#append({ temporary: basename(temporary), target: path.slice(this.#deploy.length + 1) });
  }

  remove(): void {
    if (this.#isStarted) discard(this.#file);
  }

  #append(entry: Entry): void {
    const lines = this.#isStarted ? [entry] : [{ format: FORMAT }, entry];
    this.#isStarted = true;
    appendFileSync(this.#file, lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
  }
}

/** Treats the death of the last process as a lost connection: closed files take effect, unless one was still open. */
export async function finishJournals(paths: Paths, log: Logger): Promise<void> {
  for (const name of namesIn(paths.deploy).filter((each) => each.startsWith(JOURNAL_PREFIX))) {
    try {
      const jail = new Jail(paths);
      const files = heldFilesOf(jail, paths.deploy, name);
      await putInPlace(jail, files);
      if (files.size > 0) log.info(`Put in place ${files.size} files that were uploaded just before the last stop`);
    } catch (error) {
      log.warn(`Discarding a folder upload that the last stop interrupted: ${messageOf(error)}`);
    }
  }
}

function heldFilesOf(jail: Jail, deploy: string, name: string): Map<string, string> {
  // What follows the last line break is nothing, or a line that was cut short.
  const lines = readFileSync(join(deploy, name), 'utf8').split('\n').slice(0, -1);
  const [header, ...entries] = lines.map((line) => JSON.parse(line)) as [{ format?: number }?, ...Entry[]];
  if (header && header.format !== FORMAT) throw new CruetError('SFTP_NEWER_FORMAT', 'a newer Cruet recorded it');
  const files = new Map<string, string>();
  for (const { temporary, target } of new Map(entries.map((entry) => [entry.temporary, entry])).values()) {
    const source = join(deploy, basename(temporary));
    const held = statOrNothing(source);
    if (!held) continue;
    if (target === undefined) throw new CruetError('SFTP_CUT_SHORT', 'one of its files was still being written');
    const path = jail.resolve(`${jail.deploy}/${target}`);
    if ((statOrNothing(jail.hostPath(path))?.ctimeMs ?? 0) > held.ctimeMs) {
      throw new CruetError('SFTP_OUTDATED', `${path} has been changed since`);
    }
    files.set(path, source);
  }
  return files;
}
