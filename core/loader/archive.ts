import { createReadStream, createWriteStream, mkdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { ReadEntry } from 'tar';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { Allowance, type BundleLimits } from './limits.ts';

const FILE_TYPES = new Set(['File', 'OldFile', 'ContiguousFile']);
/** A header and padding, with room for a long name. */
const OVERHEAD_BYTES_PER_ENTRY = 4096;

/** Unpacks an `npm pack` tarball, less its top folder. Only plain files are made, so nothing can lead outside. */
export async function extractArchive(archive: string, folder: string, limits: BundleLimits): Promise<void> {
  new Allowance(limits).spend(statSync(archive).size);
  // A first pass writes nothing, so that a broken or oversized archive is refused quickly.
  const allowance = new Allowance(limits);
  await readEntries(archive, limits, (entry) => {
    allowance.spend(entry.size);
    pathOf(entry, archive);
    entry.resume();
    return undefined;
  });
  await readEntries(archive, limits, (entry) => {
    const path = pathOf(entry, archive);
    if (path === undefined) {
      entry.resume();
      return undefined;
    }
    const target = join(folder, path);
    mkdirSync(dirname(target), { recursive: true });
    return pipeline(entry, createWriteStream(target, { mode: (entry.mode ?? 0) & 0o100 ? 0o755 : 0o644 }));
  });
}

/** Where a file goes; `undefined` for a folder, and for what lies beside the top folder. */
function pathOf(entry: ReadEntry, archive: string): string | undefined {
  const refuse = (problem: string): never => {
    throw new CruetError(
      'UNSAFE_ARCHIVE',
      `${archive} is refused: its entry ${JSON.stringify(entry.path)} ${problem}. Make it with cruet pack or npm pack.`,
    );
  };
  const parts = entry.path.split(/[\\/]/);
  if (/^([\\/]|[a-z]:)/i.test(entry.path) || parts.includes('..')) refuse('leads outside its folder');
  if (entry.type === 'Directory') return undefined;
  if (!FILE_TYPES.has(entry.type)) refuse('is a link or a device');
  return parts.slice(1).join('/') || undefined;
}

async function readEntries(
  archive: string,
  limits: BundleLimits,
  onEntry: (entry: ReadEntry) => Promise<void> | undefined,
): Promise<void> {
  const [{ Parser }, { createGunzip }] = await Promise.all([import('tar'), import('node:zlib')]);
  const file = createReadStream(archive);
  // Unzipped here rather than by the parser: this stream is off the main thread and notices a missing end.
  const unzipped = createGunzip({ chunkSize: 256 * 1024 });
  const writes: Promise<void>[] = [];
  try {
    await new Promise<void>((resolve, reject) => {
      const parser = new Parser({ strict: true });
      parser.on('entry', (entry: ReadEntry) => {
        try {
          const write = onEntry(entry);
          if (write) writes.push(write.catch(reject));
        } catch (error) {
          reject(error);
        }
      });
      parser.on('error', reject).on('end', () => void Promise.all(writes).then(() => resolve()));
      let room = limits.maxBytes + limits.maxEntries * OVERHEAD_BYTES_PER_ENTRY;
      unzipped.on('data', (chunk: Buffer) => {
        room -= chunk.length;
        if (room < 0) reject(new Error('it unpacks to far more than its entries hold'));
      });
      file
        .on('error', reject)
        .pipe(unzipped)
        .on('error', reject)
        .pipe(parser as unknown as NodeJS.WritableStream);
    });
  } catch (error) {
    // A system error, such as a full disk, says nothing about the archive.
    if (error instanceof CruetError || /^E[A-Z]+$/.test(String(codeOf(error)))) throw error;
    throw new CruetError(
      'INVALID_ARCHIVE',
      `${archive} is not a whole .tgz archive (${messageOf(error)}). If it is not still being copied, copy it again.`,
    );
  } finally {
    file.destroy();
    unzipped.destroy();
  }
}
