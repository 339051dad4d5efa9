import { randomInt } from 'node:crypto';
import type { OpenFile } from '../files/open-file.ts';
import { LIMITS } from '../limits.ts';

const WRITE_SIZE_SPREAD = 8192;

/** SFTP has no word for where a recursive copy ends, or for giving a file up. OpenSSH shows both by what it does. */
export class OpenSshHabits {
  /** The answer to the request just before this one, if that was for a real path. */
  justResolved: string | undefined;
  #writeSize: number | undefined;
  readonly #furthestWrites = new WeakMap<OpenFile, { end: number; wasFull: boolean }>();

  /** Another in each session, so that a file which happens to be a multiple of it passes at the next try. */
  chooseWriteSize(): number {
    this.#writeSize ??= LIMITS.dataBytes - 1 - 2 * randomInt(WRITE_SIZE_SPREAD / 2);
    return this.#writeSize;
  }

  /**
   * Having asked for the limits, it starts a recursive copy by resolving the folder's name and making it with a mode.
   * It ends the copy by setting the folder's attributes.
   */
  startsTree(name: string, mode: number | undefined): boolean {
    return this.#writeSize !== undefined && name === this.justResolved && mode !== undefined;
  }

  wrote(file: OpenFile, position: number, length: number): void {
    const end = position + length;
    if (end < (this.#furthestWrites.get(file)?.end ?? 0)) return;
    this.#furthestWrites.set(file, { end, wasFull: length === this.#writeSize });
  }

  statedSize(file: OpenFile): void {
    this.#furthestWrites.delete(file);
  }

  /** After Ctrl-C it closes the file as if it were whole. But a whole file ends in a write shorter than the others. */
  gaveUp(file: OpenFile): boolean {
    return this.#furthestWrites.get(file)?.wasFull ?? false;
  }
}
