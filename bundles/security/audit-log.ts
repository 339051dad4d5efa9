import { appendFileSync, chmodSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Logger, messageOf } from 'cruet';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { rotate } from '../../lib/files/rotate.ts';
import type { AuditEvent } from './api.ts';
import { quote, quoteName } from './quote.ts';
import type { JaasSettings } from './settings.ts';

/** Opens the file for each event: nothing waits in a buffer for a crash, and outside tools may move the file. */
export class AuditLog {
  readonly path: string;
  readonly #settings: () => JaasSettings;
  readonly #log: Pick<Logger, 'error'>;
  #lost = 0;

  constructor(dataFolder: string, settings: () => JaasSettings, log: Pick<Logger, 'error'>) {
    this.path = join(dataFolder, 'security', 'audit.log');
    this.#settings = settings;
    this.#log = log;
  }

  /** Makes the file as the container's own account, so that `cruet passwd` has one to add to. */
  create(): void {
    try {
      this.#append('');
    } catch {
      // The first event that cannot be written reports it.
    }
  }

  /** Never throws. */
  write(event: AuditEvent): void {
    try {
      const time = new Date().toISOString();
      // The write that failed may have left half a line.
      const gap = this.#lost > 0 ? `\n${time} gap lost=${this.#lost}\n` : '';
      this.#append(`${gap}${time} ${describe(event)}\n`);
      this.#lost = 0;
    } catch (error) {
      if (this.#lost++ > 0) return;
      this.#log.error(`Cannot write ${this.path} (${messageOf(error)}). Events go unrecorded until that is mended.`);
    }
  }

  #append(text: string): void {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    if (!stats) {
      makeFolder(dirname(this.path), 0o700);
    } else if (stats.isFile()) {
      if (stats.mode & 0o077 && stats.uid === process.getuid?.()) chmodSync(this.path, 0o600);
      if (stats.size > 0 && stats.size + Buffer.byteLength(text) > this.#settings()['audit.maxFileSize']) {
        rotate(this.path, this.#settings()['audit.maxFiles']);
      }
    }
    appendFileSync(this.path, text, { mode: 0o600 });
  }
}

function describe({ type, identity, action, failure }: AuditEvent): string {
  const who = `user=${quoteName(identity.user)} from=${quoteName(identity.origin)}`;
  const line = `${type.replace(/\W/g, '_')} ${who} action=${quote(action)}`;
  return failure === undefined ? line : `${line} failure=${quote(failure)}`;
}
