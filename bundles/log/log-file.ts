import { closeSync, fstatSync, openSync, statSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from 'cruet';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { rotate } from '../../lib/files/rotate.ts';
import { DEFAULTS, type LogSettings } from './settings.ts';

export interface LogFileOptions {
  /** Told once of each spell of trouble. It cannot be logged. */
  onTrouble(message: string): void;
  /** The line that marks a gap in the file. */
  gapLine(lostEntries: number): string;
}

/** Appends at once and without a buffer, so that a killed process has lost nothing. Never throws. */
export class LogFile {
  limits: Pick<LogSettings, 'maxBytes' | 'keptFiles'> = DEFAULTS;
  readonly #path: string;
  readonly #options: LogFileOptions;
  #open: { descriptor: number; inode: number } | undefined;
  #lostEntries = 0;
  #midLine = false;
  #rotationFailed = false;

  constructor(path: string, options: LogFileOptions) {
    this.#path = path;
    this.#options = options;
  }

  append(text: string): void {
    try {
      const gap = this.#lostEntries > 0 ? this.#options.gapLine(this.#lostEntries) : '';
      const bytes = Buffer.from((this.#midLine ? '\n' : '') + gap + text);
      const descriptor = this.#descriptorFor(bytes.length);
      for (let written = 0; written < bytes.length; ) {
        written += writeSync(descriptor, bytes, written);
        this.#midLine = written < bytes.length;
      }
      this.#lostEntries = 0;
    } catch (error) {
      if (this.#lostEntries++ > 0) return;
      this.#options.onTrouble(`Cannot write ${this.#path} (${messageOf(error)}). log:display has the latest entries.`);
    }
  }

  close(): void {
    const open = this.#open;
    this.#open = undefined;
    if (open) closeSync(open.descriptor);
  }

  /** Looks at the name each time, because an operator or logrotate may have removed, moved or emptied the file. */
  #descriptorFor(length: number): number {
    const stats = statSync(this.#path, { throwIfNoEntry: false });
    if (stats?.ino !== this.#open?.inode) this.close();
    if (stats?.isFile() && stats.size > 0 && stats.size + length > this.limits.maxBytes) this.#rotate();
    if (!this.#open) {
      makeFolder(dirname(this.#path));
      const descriptor = openSync(this.#path, 'a', 0o640);
      this.#open = { descriptor, inode: fstatSync(descriptor).ino };
    }
    return this.#open.descriptor;
  }

  #rotate(): void {
    try {
      this.close();
      rotate(this.#path, this.limits.keptFiles);
      this.#rotationFailed = false;
    } catch (error) {
      // A file that is too long is better than lost entries.
      if (!this.#rotationFailed) this.#options.onTrouble(`Cannot rotate ${this.#path} (${messageOf(error)}).`);
      this.#rotationFailed = true;
    }
  }
}
