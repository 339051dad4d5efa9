import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { ReadEntry } from 'tar';
import { ARCHIVE_HEAD_BYTES, archiveKindOf } from '../../lib/files/archive-kind.ts';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { CruetError, codeOf, messageOf } from '../errors.ts';
import { Allowance, type BundleLimits } from './limits.ts';

const FILE_TYPES = new Set(['File', 'OldFile', 'ContiguousFile']);
/** A header and padding, with room for a long name. */
const OVERHEAD_BYTES_PER_ENTRY = 4096;
const MAX_ROOT_DEPTH = 16;

/**
 * Unpacks the package in a tarball: what is at its top if package.json is there, else what is in its one folder.
 * Only plain files are made, so nothing can lead outside.
 */
export async function extractArchive(archive: string, folder: string, limits: BundleLimits): Promise<void> {
  new Allowance(limits).spend(statSync(archive).size);
  // A first pass writes nothing, so that a broken or oversized archive is refused quickly.
  const allowance = new Allowance(limits);
  /** Of several entries with one path, as `tar -r` makes them, the last counts. */
  const lastIndexes = new Map<string, number>();
  await readEntries(archive, limits, (entry, index) => {
    allowance.spend(entry.size);
    const path = pathOf(entry, archive);
    if (path !== undefined) lastIndexes.set(path, index);
    entry.resume();
    return undefined;
  });
  const root = rootOf([...lastIndexes.keys()], archive);
  await readEntries(archive, limits, (entry, index) => {
    const path = pathOf(entry, archive);
    if (!path?.startsWith(root) || lastIndexes.get(path) !== index) {
      entry.resume();
      return undefined;
    }
    const target = join(folder, path.slice(root.length));
    makeFolder(dirname(target));
    return pipeline(entry, createWriteStream(target, { mode: (entry.mode ?? 0) & 0o100 ? 0o755 : 0o644 }));
  });
}

/** A file's path without `.` steps; `undefined` for a folder, and for the attributes that macOS adds. */
function pathOf(entry: ReadEntry, archive: string): string | undefined {
  const refuse = (problem: string): never => {
    throw new CruetError('UNSAFE_ARCHIVE', refusal(archive, `its entry ${JSON.stringify(entry.path)} ${problem}`));
  };
  const parts = entry.path.split(/[\\/]/).filter((part) => part !== '' && part !== '.');
  if (/^([\\/]|[a-z]:)/i.test(entry.path) || parts.includes('..')) refuse('leads outside its folder');
  if (entry.type === 'Directory' || parts[0] === '__MACOSX') return undefined;
  if (!FILE_TYPES.has(entry.type)) refuse('is a link or a device');
  return parts.join('/') || undefined;
}

/** The start that the paths of the package share: nothing, or a folder and a slash. */
function rootOf(paths: readonly string[], archive: string): string {
  const foldersIn = (root: string): string[] => {
    const inside = paths.filter((path) => path.startsWith(root) && path.includes('/', root.length));
    return [...new Set(inside.map((path) => path.slice(0, path.indexOf('/', root.length) + 1)))];
  };
  const tops = foldersIn('');
  const isNpmPack = tops.length === 1 && paths.includes('package/package.json');
  if (paths.includes('package.json') && !isNpmPack) return '';
  if (tops.length > 1) {
    const [first, second] = tops.map((top) => JSON.stringify(top));
    throw new CruetError(
      'INVALID_ARCHIVE',
      refusal(archive, `it has no package.json at its top, and more than one folder there (${first}, ${second})`),
    );
  }
  const [top = ''] = tops;
  // `tar czf shop.tgz work/shop` keeps the folders above the package.
  let root = top;
  for (let depth = 0; depth < MAX_ROOT_DEPTH; depth++) {
    if (paths.includes(`${root}package.json`)) return root;
    const [only] = foldersIn(root);
    if (!only || paths.some((path) => path.startsWith(root) && !path.startsWith(only))) break;
    root = only;
  }
  return top;
}

function refusal(archive: string, cause: string): string {
  return `${archive} is refused: ${cause}. Make it with cruet pack or npm pack.`;
}

async function readEntries(
  archive: string,
  limits: BundleLimits,
  onEntry: (entry: ReadEntry, index: number) => Promise<void> | undefined,
): Promise<void> {
  const [{ Parser }, { createGunzip }] = await Promise.all([import('tar'), import('node:zlib')]);
  const head = await buffer(createReadStream(archive, { end: ARCHIVE_HEAD_BYTES - 1 }));
  const kind = archiveKindOf(head);
  if (kind === 'zip') throw new CruetError('INVALID_ARCHIVE', refusal(archive, 'it is a zip file'));
  const file = createReadStream(archive);
  // Unzipped here rather than by the parser: this stream is off the main thread and notices a missing end.
  // A browser may have unzipped it on the way.
  const unzipped = kind === 'tar' ? new PassThrough() : createGunzip({ chunkSize: 256 * 1024 });
  const writes: Promise<void>[] = [];
  let count = 0;
  try {
    await new Promise<void>((resolve, reject) => {
      const parser = new Parser({ strict: true });
      parser.on('entry', (entry: ReadEntry) => {
        try {
          const write = onEntry(entry, count++);
          if (write) writes.push(write.catch(reject));
        } catch (error) {
          reject(error);
        }
      });
      let isWhole = kind !== 'tar';
      parser.on('eof', () => {
        isWhole = true;
      });
      parser.on('error', reject).on('end', () => {
        if (isWhole) void Promise.all(writes).then(() => resolve());
        else reject(new Error('its end is missing'));
      });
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
