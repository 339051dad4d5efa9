import { type AsyncHook, createHook } from 'node:async_hooks';
import { closeSync, mkdirSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ambient, asKernel } from '../ambient.ts';
import type { Parts } from '../parts.ts';
import type { Owner } from '../resources/owner.ts';
import type { BundleRecord } from './record.ts';

/** How long after the last bundle has started a freeze still counts as part of the boot. */
const AFTERMATH_MS = 10_000;

/**
 * Keeps on disk, during a boot, the id of the bundle whose code is running. A process that is frozen or dead can
 * report nothing, so the next boot reads it there.
 */
export class BootGuard {
  readonly #path: string;
  readonly #watched = new Set<number>();
  #open: { file: number; hook: AsyncHook; idle: NodeJS.Timeout } | undefined;
  #aftermath: NodeJS.Timeout | undefined;
  #marked = 0;
  #over = false;

  constructor({ environment }: Pick<Parts, 'environment'>) {
    this.#path = join(environment.paths.data, 'bundles', 'running');
  }

  /** The bundle that was running when the last boot ended without a shutdown. */
  takeSuspect(): number | undefined {
    try {
      const id = Number(readFileSync(this.#path, 'utf8'));
      rmSync(this.#path);
      return id || undefined;
    } catch {
      return undefined;
    }
  }

  /** The console needs the essential bundles, so one is only watched while it has a revision to go back to. */
  watch(record: BundleRecord): void {
    if (this.#over || record.isTrusted || (record.manifest.essential && record.stored.fallback === undefined)) return;
    this.#watched.add(record.id);
    try {
      this.#open ??= this.#begin();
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
    try {
      writeSync(this.#open.file, String(id).padEnd(12), 0);
    } catch {
      // As above.
    }
    // The timer's own callback marks that no bundle runs. It comes after any chain of promises, endless or not.
    if (id !== 0) asKernel(() => this.#open?.idle.refresh());
  };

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
    closeSync(this.#open.file);
    this.#open = undefined;
    rmSync(this.#path, { force: true });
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
