import { existsSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CruetError, messageOf } from 'cruet';
import { removeDurably, writeAtomically } from 'cruet/files';
import type { ConfigChanges, ConfigFileType, ConfigOutcome, KeyChange } from './api.ts';
import { applyChanges } from './changes.ts';
import type { Configurations, ConfigurationsParts, Origin } from './configurations.ts';
import { NOTHING } from './evaluate.ts';
import { type ConfigFile, pathInside } from './names.ts';
import { mapWithPauses, pause } from './pause.ts';
import { foldCase } from './policy.ts';
import { checkSize, readSmallFile } from './read-file.ts';
import { parseReading, type Reading } from './reading.ts';
import { differences, meantKey } from './values/entries.ts';
import type { Written } from './values/resolve.ts';
import { revealsSecret } from './values/secrets.ts';

const MAX_ATTEMPTS = 5;
/** Another program that wrote the file this recently may not have finished. */
const SETTLE_MS = 40;

export interface Edit extends Origin {
  readonly changes: ConfigChanges;
  readonly beforeWrite?: () => Promise<void>;
  /** The kind of file to make, if there is none. */
  readonly type?: ConfigFileType;
  /** Sees the file as it is and as it would be, and throws to refuse. */
  check?(before: Written, after: Written): Promise<void>;
}

export interface EditorParts extends Omit<ConfigurationsParts, 'onChange' | 'onSecrets' | 'log'> {
  readonly configurations: Configurations;
  delivered(pid: string): Promise<void>;
}

interface Prepared {
  readonly reading: Reading | undefined;
  readonly file: ConfigFile;
  readonly before: Written;
  readonly next: Awaited<ReturnType<typeof parseReading>>;
}

/** Every write to etc/: checked first, merged with the file as it is now, atomic and durable. */
export class Editor {
  readonly #parts: EditorParts;

  constructor(parts: EditorParts) {
    this.#parts = parts;
  }

  /** Bundles call this as they start, so it waits for no write to data/. */
  async refresh(pid: string): Promise<void> {
    const { configurations, memory, delivered } = this.#parts;
    await configurations.queues.run(pid, () => this.#catchUp(pid));
    void memory.save();
    await delivered(pid);
  }

  /** What the file says now. */
  async current(pid: string, type: ConfigFileType): Promise<Written> {
    await this.refresh(pid);
    const reading = this.#parts.configurations.get(pid)?.reading;
    if (!reading) this.#newFile(pid, type);
    return reading ? writtenOf(reading) : { ...NOTHING, substitutes: type !== 'cfg.json' };
  }

  update(pid: string, edit: Edit): Promise<ConfigOutcome> {
    const { configurations } = this.#parts;
    return this.#inQueue(pid, async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        await this.#catchUp(pid);
        const { reading, file, before, next } = await this.#prepare(pid, edit);
        const secretsSet = await this.#secretsIn(pid, edit.changes, next.written);
        if (attempt === 0) await edit.beforeWrite?.();
        if (!stillHolds(file.path, reading?.bytes)) continue;

        if (!sameBytes(next.bytes, reading?.bytes)) {
          await write(file.path, next.bytes, secretsSet.length > 0);
        }
        await configurations.readNow(pid, { ...edit, secretsSet, reading: next });
        await pause();
        const changed = differences(before.entries, next.written.entries, secretsSet);
        await pause();
        return { notes: this.#notes(pid, changed, edit.changes, next.written) };
      }
      throw new CruetError(
        'CONFIG_BUSY',
        `Another program keeps changing the file of ${pid}. Try again when it is done.`,
      );
    });
  }

  /** All the checks of `update`, without the write. */
  async rehearse(pid: string, edit: Edit): Promise<void> {
    await this.#parts.configurations.queues.run(pid, () => this.#catchUp(pid).then(() => this.#prepare(pid, edit)));
  }

  delete(pid: string, author: string): Promise<void> {
    const { configurations, history } = this.#parts;
    return this.#inQueue(pid, async () => {
      await this.#catchUp(pid);
      // A second file for the PID would take the place of the first.
      for (let loaded = configurations.get(pid); loaded; ) {
        const { path } = loaded.reading.file;
        await removeDurably(path).catch(failure(`${path} cannot be removed`));
        await configurations.readNow(pid, { author });
        loaded = configurations.get(pid);
        if (loaded?.reading.file.path === path) break;
      }
      await history.prune(configurations.pids());
    });
  }

  async install(name: string, content: Uint8Array, options: { author: string; override?: boolean }): Promise<void> {
    const { names, configurations } = this.#parts;
    const path = pathInside(names.folder, name);
    if (!path)
      throw new CruetError('INVALID_FILE_NAME', `${name} is not inside etc/. Give a relative name without "..".`);
    checkSize(path, content.length);
    const file = dirname(path) === resolve(names.folder) ? names.parse(basename(path)) : undefined;
    await this.#inQueue(file?.pid ?? path, async () => {
      if (!options.override && existsSync(path)) {
        throw new CruetError('FILE_EXISTS', `${path} exists already. Add --override to replace it.`);
      }
      if (!file) return write(path, content, true);
      await this.#catchUp(file.pid);
      const other = configurations.get(file.pid)?.reading.file;
      if (other && other.path !== path) {
        throw new CruetError(
          'FILE_EXISTS',
          `${other.path} holds ${file.pid} already. Delete that configuration first.`,
        );
      }
      this.#validate(file.pid, await parseReading(file, Buffer.from(content)), {});
      await write(path, content, true);
      await configurations.readNow(file.pid, { author: options.author, action: 'install' });
    });
  }

  async #prepare(pid: string, edit: Edit): Promise<Prepared> {
    const reading = this.#parts.configurations.get(pid)?.reading;
    const file = reading?.file ?? this.#newFile(pid, edit.type ?? 'cfg');
    const before = reading ? writtenOf(reading) : NOTHING;
    const next = await applyChanges(file, reading?.bytes, edit.changes, edit.action === 'rollback');
    await pause();
    await edit.check?.(before, next.written);
    this.#validate(pid, next, edit.changes);
    await pause();
    return { reading, file, before, next };
  }

  /** The keys that are being set to a secret. */
  async #secretsIn(pid: string, changes: ConfigChanges, next: Written): Promise<string[]> {
    const isSecret = this.#parts.configurations.secretKeysOf(pid, next);
    await pause();
    const keys = await mapWithPauses(Object.keys(changes), (key) =>
      revealsSecret(changes[key], isSecret(key)) ? key : undefined,
    );
    return keys.filter((key) => key !== undefined);
  }

  /** Resolves once the outcome is delivered and remembered. */
  async #inQueue<T>(pid: string, task: () => Promise<T>): Promise<T> {
    const { configurations, memory, history, delivered } = this.#parts;
    try {
      return await configurations.queues.run(pid, task);
    } finally {
      await Promise.all([memory.save(), history.idle(), delivered(pid)]);
    }
  }

  /** Takes in an edit that the watcher has not reported yet. */
  async #catchUp(pid: string): Promise<void> {
    const { configurations } = this.#parts;
    const reading = configurations.get(pid)?.reading;
    for (let attempt = 0; reading && attempt < MAX_ATTEMPTS && isBeingEdited(reading); attempt++)
      await sleep(SETTLE_MS);
    await configurations.readNow(pid);
  }

  #newFile(pid: string, type: ConfigFileType): ConfigFile {
    const { names, configurations } = this.#parts;
    const file = names.create(pid, type);
    const twin = configurations.pids().find((each) => each.length === pid.length && foldCase(each) === foldCase(pid));
    if (twin === undefined) return file;
    throw new CruetError(
      'INVALID_PID',
      `${pid} differs only in case from ${twin}, and some disks cannot tell them apart. Use ${twin}.`,
    );
  }

  /** An override would hide a bad value until the day it is lifted, so the file is judged without them. */
  #validate(pid: string, next: Reading & { written: Written }, changes: ConfigChanges): void {
    const { evaluator } = this.#parts;
    const invalid = evaluator.invalidIn(pid, evaluator.resolve(pid, next.written, { withoutOverrides: true }));
    if (invalid.length === 0) return;
    const causes = invalid.map(({ key, message }) =>
      Object.hasOwn(changes, key) ? message : `${next.file.path}, line ${next.document.lineOf(key) ?? 1}: ${message}`,
    );
    throw new CruetError('INVALID_SETTING', `${causes.join(' ')} Nothing was written.`);
  }

  #notes(pid: string, changes: readonly KeyChange[], given: ConfigChanges, written: Written): string[] {
    const table = this.#parts.declarations.merged(pid);
    const { resolution, values } = this.#parts.configurations.evaluationOf(pid);
    return changes.flatMap(({ key, after }) => {
      const override = resolution.overrides.get(key);
      if (override) return `${key} is saved, but ${override} overrides it.`;
      const meant = meantKey(key, table);
      if (meant && values.has(key)) return `${key} has no effect. The setting is spelled ${meant}.`;
      const doubt = this.#parts.evaluator.referenceDoubt(key, written, values);
      if (doubt) return `It is saved, but ${doubt}`;
      if (/number|boolean/.test(typeof after) && String(after) !== String(given[key])) {
        return `${key} is saved as a ${typeof after}, as its type in the file asks.`;
      }
      const setting = Object.hasOwn(table, key) ? table[key] : undefined;
      if (setting?.required && setting.default === undefined && !values.has(key)) {
        return `${key} is required, so the bundle that uses it now waits.`;
      }
      return setting?.appliesAfter ? `${key} applies after ${setting.appliesAfter}` : [];
    });
  }
}

function writtenOf(reading: Reading): Written {
  if (reading.written) return reading.written;
  throw new CruetError('CONFIG_UNREADABLE', `${reading.error} Mend the file first, so that nothing in it is lost.`);
}

function isBeingEdited({ file, bytes }: Reading): boolean {
  try {
    return (
      Math.abs(Date.now() - statSync(file.path).mtimeMs) < SETTLE_MS && !sameBytes(readSmallFile(file.path), bytes)
    );
  } catch {
    return false;
  }
}

/** Not if it cannot be read: the next attempt then reads it afresh. */
function stillHolds(path: string, bytes: Buffer | undefined): boolean {
  try {
    return sameBytes(readSmallFile(path), bytes);
  } catch {
    return false;
  }
}

function sameBytes(first: Buffer | undefined, second: Buffer | undefined): boolean {
  return first && second ? first.equals(second) : first === second;
}

/** `ownerOnly` is for a new file; one that exists keeps its mode. */
function write(path: string, content: Uint8Array, ownerOnly: boolean): Promise<void> {
  return writeAtomically(path, content, ownerOnly ? { mode: 0o600 } : {}).catch(failure(`${path} cannot be written`));
}

function failure(what: string): (error: unknown) => never {
  return (cause) => {
    throw new CruetError('CONFIG_UNWRITABLE', `${what} (${messageOf(cause)}). Check its permissions and the disk.`, {
      cause,
    });
  };
}
