import { type AsyncHook, createHook } from 'node:async_hooks';
import { closeSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { ambient, asKernel } from '../ambient.ts';
import type { Paths } from '../contracts/framework.ts';
import type { Parts } from '../parts.ts';
import type { Owner } from '../resources/owner.ts';
import type { BundleRecord } from './record.ts';

/** How long after the last bundle has started a death or a freeze still counts as part of the boot. */
export const AFTERMATH_MS = 10_000;
/** Each mark overwrites the last, so all have one length. */
const MARK_WIDTH = 24;

/** The bundle whose code is running. */
export interface BootMark {
  readonly id: number;
  /** The time since that bundle began to start. */
  readonly ageMs: number;
}

function markFileOf({ data }: Paths): string {
  return join(data, 'bundles', 'running');
}

/** The mark of a boot that is under way, or of one that ended without a shutdown. */
export function readBootMark(paths: Paths): BootMark | undefined {
  try {
    const [id, ageMs] = readFileSync(markFileOf(paths), 'utf8').split(/ +/).map(Number);
    return id ? { id, ageMs: ageMs || 0 } : undefined;
  } catch {
    return undefined;
  }
}

export function takeBootMark(paths: Paths): BootMark | undefined {
  const mark = readBootMark(paths);
  if (mark) rmSync(markFileOf(paths), { force: true });
  return mark;
}

/**
 * Keeps on disk, during a boot, the id of the bundle whose code is running. A process that is frozen or dead can
 * report nothing, so another process reads it there.
 */
export class BootGuard {
  readonly #path: string;
  /** For each watched bundle, when it began to start. */
  readonly #startTimes = new Map<number, number>();
  #open: { file: number; hook: AsyncHook; idle: NodeJS.Timeout } | undefined;
  #aftermath: NodeJS.Timeout | undefined;
  #marked = 0;
  #over = false;

  constructor({ environment }: Pick<Parts, 'environment'>) {
    this.#path = markFileOf(environment.paths);
  }

  /** The console needs the essential bundles, so one is only watched while it has a revision to go back to. */
  watch(record: BundleRecord): void {
    if (this.#over || record.isTrusted || (record.manifest.essential && record.stored.fallback === undefined)) return;
    if (!this.#startTimes.has(record.id)) this.#startTimes.set(record.id, performance.now());
    try {
      this.#open ??= this.#begin();
    } catch {
      // With a full disk the boot goes on unguarded.
      this.#over = true;
    }
  }

  /** For a call from one bundle into another. What a watched bundle has the log do, say, is still its own work. */
  readonly mark = (owner: Owner | undefined): void => {
    if (this.#open && (!owner || this.#startTimes.has(owner.hooks.bundleId))) this.#write(owner);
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

  #write(owner: Owner | undefined): void {
    const startTime = owner && this.#startTimes.get(owner.hooks.bundleId);
    const id = owner && startTime !== undefined ? owner.hooks.bundleId : 0;
    if (!this.#open || id === this.#marked) return;
    this.#marked = id;
    const ageMs = startTime === undefined ? 0 : Math.round(performance.now() - startTime);
    try {
      writeSync(this.#open.file, `${id} ${ageMs}`.padEnd(MARK_WIDTH), 0);
    } catch {
      // With a full disk the boot goes on unguarded.
    }
    // The timer's own callback marks that no bundle runs. It comes after any chain of promises, endless or not.
    if (id !== 0) asKernel(() => this.#open?.idle.refresh());
  }

  #begin(): { file: number; hook: AsyncHook; idle: NodeJS.Timeout } {
    makeFolder(dirname(this.#path));
    return {
      file: openSync(this.#path, 'w'),
      idle: asKernel(() => setTimeout(() => this.#write(undefined), 1).unref()),
      hook: createHook({ before: () => this.#write(ambient.getStore()?.owner) }).enable(),
    };
  }
}
