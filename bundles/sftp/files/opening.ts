import { accessSync, constants, fchmodSync, fchownSync, fstatSync, openSync, type Stats } from 'node:fs';
import { CruetError } from 'cruet';
import type { Access } from './access.ts';
import { safeMode } from './attributes.ts';
import { close, pump, readAt, SAFE_OPEN, statOrNothing, truncate, writeAt } from './disk.ts';
import { exists, missing } from './errors.ts';
import type { HardLinks } from './hard-links.ts';
import type { Jail } from './jail.ts';
import { OpenFile, type OpenMode } from './open-file.ts';
import type { Uploads, UserState } from './uploads.ts';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_APPEND, W_OK } = constants;

/** The parts of one session's view of the base. */
export interface View {
  readonly jail: Jail;
  readonly access: Access;
  readonly uploads: Uploads;
  readonly hardLinks: HardLinks;
  readonly user: UserState;
}

/** Opens a path that has been resolved and allowed in this turn of the event loop. */
export async function openFile(view: View, path: string, how: OpenMode): Promise<OpenFile> {
  const { jail, access, uploads, hardLinks } = view;
  const source = uploads.standIn(path) ?? jail.hostPath(path);
  const existing = statOrNothing(source);
  if (existing && how.create && how.exclusive) throw exists();
  if (existing?.isDirectory()) throw new CruetError('EISDIR', 'Is a directory');
  if (existing && !existing.isFile()) throw new CruetError('ENXIO', 'Not a regular file');

  const upload = how.write ? uploads.inFlight(path) : undefined;
  const liveFolder = how.write && !upload ? jail.liveFolderOf(path) : undefined;
  // Replacing a name leaves the content under the file's other names alone.
  if (!liveFolder || keepsContent(how)) hardLinks.require(existing);
  if (liveFolder) return openUpload(view, { path, how, liveFolder, source, existing });

  const fd = openSync(source, flagsOf(how) | (how.write && how.create ? O_CREAT : 0), safeMode(how.mode ?? 0o666));
  if (upload) upload.handles++;
  const file = new OpenFile({ fd, path, how, upload, access, uploads });
  if (how.write && how.truncate && existing?.size) await truncate(fd, 0).catch((error) => file.close(error));
  return file;
}

interface Replacement {
  readonly path: string;
  readonly how: OpenMode;
  readonly liveFolder: string;
  readonly source: string;
  readonly existing: Stats | undefined;
}

/** Writes go to a temporary file, which starts as a copy of the old one unless that is to be emptied. */
async function openUpload({ access, uploads }: View, replacement: Replacement): Promise<OpenFile> {
  const { path, how, liveFolder, source, existing } = replacement;
  if (existing) accessSync(source, W_OK);
  else if (!how.create) throw missing();
  const upload = uploads.begin(path, liveFolder, Boolean(how.create && how.exclusive));
  let file: OpenFile | undefined;
  try {
    const mode = existing ? 0o600 : safeMode(how.mode ?? 0o666);
    const fd = openSync(upload.temporary, flagsOf(how) | O_CREAT | O_EXCL, mode);
    file = new OpenFile({ fd, path, how, upload, access, uploads });
    if (existing) inherit(fd, existing);
    if (existing && keepsContent(how)) {
      upload.wanted = false;
      await copy(openSync(source, O_RDONLY | SAFE_OPEN), fd);
    }
    return file;
  } catch (error) {
    upload.failure = error;
    await (file ? file.close(error) : uploads.end(upload));
    throw error;
  }
}

function keepsContent({ truncate, overwrite }: OpenMode): boolean {
  return !truncate && !overwrite;
}

function flagsOf({ read, write, append }: OpenMode): number {
  if (!write) return O_RDONLY | SAFE_OPEN;
  return (read ? O_RDWR : O_WRONLY) | (append ? O_APPEND : 0) | SAFE_OPEN;
}

function inherit(fd: number, { uid, gid, mode }: Stats): void {
  try {
    fchownSync(fd, uid, gid);
  } catch {
    // Only root may give a file away.
  }
  fchmodSync(fd, safeMode(mode));
}

async function copy(from: number, to: number): Promise<void> {
  await pump(
    (into, offset) => readAt(from, into, offset),
    (data, offset) => writeAt(to, data, offset),
    fstatSync(from).size,
  ).finally(() => close(from));
}
