import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Script } from 'node:vm';
import { writeAtomically } from '../files/durable.ts';

/** Below this, compiling is as quick as reading a cache. */
const MIN_CACHED_CHARACTERS = 16_384;
const SEAL_BYTES = 20;

export interface CachedScript {
  readonly script: Script;
  /** Present if the cache is missing or stale. Call it once the script has run, to take in what V8 compiled since. */
  readonly saveCache?: () => Promise<void>;
}

/** Compiles a script with the bytecode that V8 made of it last time, which makes a warm start much quicker. */
export function compileCached(source: string, filename: string, cacheFile: string | undefined): CachedScript {
  if (cacheFile === undefined || source.length < MIN_CACHED_CHARACTERS)
    return { script: new Script(source, { filename }) };
  const cachedData = readCache(cacheFile, source);
  const script = new Script(source, { filename, cachedData });
  if (cachedData && !script.cachedDataRejected) return { script };
  const saveCache = async (): Promise<void> => {
    const data = script.createCachedData();
    // Without it, the next start is only slower.
    await writeAtomically(cacheFile, Buffer.concat([sealOf(source, data), data])).catch(() => undefined);
  };
  return { script, saveCache };
}

/** V8 checks its own version and the source's length, and trusts the rest. */
function sealOf(source: string, data: Uint8Array): Buffer {
  return createHash('sha1').update(source).update(data).digest();
}

function readCache(file: string, source: string): Buffer | undefined {
  try {
    const sealed = readFileSync(file);
    const data = sealed.subarray(SEAL_BYTES);
    return sealOf(source, data).equals(sealed.subarray(0, SEAL_BYTES)) ? data : undefined;
  } catch {
    return undefined;
  }
}

/** The caches that a boot found stale. They are for booting alone: V8's flags change later, and it would refuse them. */
export class CodeCaches {
  #saves: (() => Promise<void>)[] | undefined = [];

  get open(): boolean {
    return this.#saves !== undefined;
  }

  add(save: (() => Promise<void>) | undefined): void {
    if (save) this.#saves?.push(save);
  }

  async save(): Promise<void> {
    const saves = this.#saves ?? [];
    this.#saves = undefined;
    await Promise.all(saves.map((save) => save()));
  }
}
