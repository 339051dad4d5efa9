import { type AsyncHook, createHook } from 'node:async_hooks';
import { closeSync, mkdirSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ambient, asKernel } from '../ambient.ts';
import type { Parts } from '../parts.ts';
import type { Owner } from '../resources/owner.ts';
import { startFreezeWitness } from './freeze-witness.ts';
import type { BundleRecord } from './record.ts';

/** How long after the last bundle has started a freeze still counts as part of the boot. */
const AFTERMATH_MS = 10_000;
/** The file holds an id, then a place for a `!` from this thread and one for a `!` from the witness. */
const ID_WIDTH = 12;

export interface Suspect {
  readonly id: number;
  /** More speaks against it than that it was running, which any bundle may be when someone kills the process. */
  readonly incriminated: boolean;
}

/**
 * Keeps on disk, during a boot, the id of the bundle whose code is running. A process that is frozen or dead can
 * report nothing, so the next boot reads it there.
 */
export class BootGuard {
  readonly #path: string;
  /** For each id, whether it takes more than being caught running to hold it back. */
  readonly #watched = new Map<number, boolean>();
  #endWitness: (() => Promise<unknown>) | undefined;
  #open: { file: number; hook: AsyncHook; idle: NodeJS.Timeout } | undefined;
  #aftermath: NodeJS.Timeout | undefined;
  #marked = 0;
  #over = false;

  constructor({ environment }: Pick<Parts, 'environment'>) {
    this.#path = join(environment.paths.data, 'bundles', 'running');
  }

  /** The bundle that was running when the last boot ended without a shutdown. */
  takeSuspect(): Suspect | undefined {
    try {
      const text = readFileSync(this.#path, 'utf8');
      rmSync(this.#path);
      return { id: Number.parseInt(text, 10), incriminated: text.includes('!') };
    } catch {
      return undefined;
    }
  }

  /** The console needs the essential bundles, so one is only watched while it has a revision to go back to. */
  watch(record: BundleRecord): void {
    if (this.#over || record.isTrusted || (record.manifest.essential && record.stored.fallback === undefined)) return;
    // A revision that comes after the boot is acknowledged to someone, and a mere kill must not take it away.
    const isSpared = record.revision.status === 'good' || this.#aftermath !== undefined;
    this.#watched.set(record.id, isSpared);
    try {
      this.#open ??= this.#begin();
      if (isSpared) this.#endWitness ??= startFreezeWitness(this.#open.file, ID_WIDTH + 1);
    } catch {
      // With a full disk the boot goes on unguarded.
      this.#over = true;
    }
  }

  readonly mark = (owner: Owner | undefined): void => {
    if (!this.#open) return;
    const id = owner && this.#watched.has(owner.hooks.bundleId) ? owner.hooks.bundleId : 0;
    if (id === this.#marked) return;
    this.#marked = id;
    this.#write(this.#watched.get(id) === false);
    // The timer's own callback marks that no bundle runs. It comes after any chain of promises, endless or not.
    if (id !== 0) asKernel(() => this.#open?.idle.refresh());
  };

  /** The running bundle is about to do what may end the process. */
  readonly incriminate = (): void => this.#write(true);

  bootEnded(): void {
    if (this.#open) this.#aftermath = setTimeout(() => this.close(), AFTERMATH_MS).unref();
    else this.#over = true;
  }

  close(): void {
    this.#over = true;
    clearTimeout(this.#aftermath);
    if (!this.#open) return;
    this.#open.hook.disable();
    clearTimeout(this.#open.idle);
    const { file } = this.#open;
    // The witness must never write to a descriptor that has gone to another file.
    void Promise.resolve(this.#endWitness?.()).then(() => closeSync(file));
    this.#open = undefined;
    rmSync(this.#path, { force: true });
  }

  #write(incriminated: boolean): void {
    try {
      if (this.#open) writeSync(this.#open.file, String(this.#marked).padEnd(ID_WIDTH) + (incriminated ? '!' : ' '), 0);
    } catch {
      // With a full disk the boot goes on unguarded.
    }
  }

  #begin(): { file: number; hook: AsyncHook; idle: NodeJS.Timeout } {
    mkdirSync(dirname(this.#path), { recursive: true });
    return {
      file: openSync(this.#path, 'w'),
      idle: asKernel(() => setTimeout(() => this.mark(undefined), 1).unref()),
      hook: createHook({ before: () => this.mark(ambient.getStore()?.owner) }).enable(),
    };
  }
}
