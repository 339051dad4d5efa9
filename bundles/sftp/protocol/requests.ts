import { codeOf } from '../files/errors.ts';
import type { FileSystem } from '../files/file-system.ts';
import { OpenFile } from '../files/open-file.ts';
import { cutShort } from '../files/uploads.ts';
import { LIMITS } from '../limits.ts';
import type { Handles } from './handles.ts';
import { longName } from './long-name.ts';
import type { OpenSshHabits } from './openssh-habits.ts';
import { attributeFields, encode, nameReply, type Packet, REPLY, REQUEST, STATUS, statusReply } from './wire.ts';

const OPEN = { read: 1, write: 2, append: 4, create: 8, truncate: 16, exclusive: 32 } as const;
/** Even with the longest names, this many fit the 64 KiB that some clients allow a reply. */
const ENTRIES_PER_REPLY = 100;
const DATA_HEADER_BYTES = 13;

export interface Session {
  readonly files: FileSystem;
  readonly handles: Handles;
  readonly habits: OpenSshHabits;
  readonly signal: AbortSignal;
  /** One reply is sent before the next is made, so one buffer serves every read. */
  readBuffer?: Buffer;
}

/** Gives the reply, or nothing for plain success. */
export type Handler = (packet: Packet, session: Session) => Buffer | void | Promise<Buffer | void>;

export const HANDLERS: Readonly<Record<number, Handler>> = {
  [REQUEST.open]: open,
  [REQUEST.read]: read,
  [REQUEST.readdir]: readFolder,
  [REQUEST.mkdir]: makeFolder,
  [REQUEST.close](packet, { handles, habits }) {
    const handle = handles.any(packet, { forget: true });
    if (handle instanceof OpenFile && handle.isTemporary && habits.gaveUp(handle)) handle.spoil(cutShort());
    return handle.close();
  },
  [REQUEST.write](packet, { handles, habits }) {
    const file = handles.file(packet);
    const position = packet.uint64();
    const data = packet.bytes();
    habits.wrote(file, position, data.length);
    return file.write(data, position);
  },
  [REQUEST.stat]: (packet, { files }) =>
    encode(REPLY.attrs, [packet.id, ...attributeFields(files.stat(packet.text()))]),
  [REQUEST.lstat]: (packet, { files }) =>
    encode(REPLY.attrs, [packet.id, ...attributeFields(files.stat(packet.text(), false))]),
  [REQUEST.fstat](packet, { files, handles }) {
    const handle = handles.any(packet);
    const stats = handle instanceof OpenFile ? handle.stat() : files.stat(handle.path);
    return encode(REPLY.attrs, [packet.id, ...attributeFields(stats)]);
  },
  async [REQUEST.setstat](packet, { files }) {
    const name = packet.text();
    await files.setAttributes(name, packet.attributes()).finally(() => files.endTree(name));
  },
  [REQUEST.fsetstat](packet, { files, handles, habits }) {
    const handle = handles.any(packet);
    const attributes = packet.attributes();
    if (!(handle instanceof OpenFile)) return files.setAttributes(handle.path, attributes);
    if (attributes.size !== undefined) habits.statedSize(handle);
    return handle.setAttributes(attributes);
  },
  [REQUEST.opendir]: (packet, { files, handles }) => handles.add(packet.id, files.list(packet.text())),
  [REQUEST.remove]: (packet, { files }) => files.remove(packet.text()),
  [REQUEST.rmdir]: (packet, { files }) => files.removeFolder(packet.text()),
  [REQUEST.rename]: (packet, { files }) => files.rename(packet.text(), packet.text(), false),
  [REQUEST.realpath](packet, { files, habits }) {
    habits.justResolved = files.realPath(packet.text());
    return nameReply(packet.id, habits.justResolved);
  },
  [REQUEST.readlink]: (packet, { files }) => nameReply(packet.id, files.readLink(packet.text())),
  // The target comes first, against the draft: OpenSSH sends it so, and other clients have followed.
  [REQUEST.symlink]: (packet, { files }) => files.symbolicLink(packet.text(), packet.text()),
};

async function open(packet: Packet, { files, handles }: Session): Promise<Buffer> {
  const name = packet.text();
  const flags = packet.uint32();
  const has = (flag: number): boolean => (flags & flag) !== 0;
  const write = has(OPEN.write | OPEN.append);
  const file = await files.open(name, {
    read: has(OPEN.read) || !write,
    write,
    append: has(OPEN.append),
    create: has(OPEN.create),
    truncate: has(OPEN.truncate),
    exclusive: has(OPEN.exclusive),
    mode: packet.attributes().mode,
  });
  return handles.add(packet.id, file);
}

async function read(packet: Packet, session: Session): Promise<Buffer> {
  const file = session.handles.file(packet);
  const position = packet.uint64();
  const wanted = Math.min(packet.uint32(), LIMITS.dataBytes);
  const size = DATA_HEADER_BYTES + wanted;
  if (!session.readBuffer || session.readBuffer.length < size) session.readBuffer = Buffer.allocUnsafe(size);
  const reply = session.readBuffer;
  const count = await file.read(reply.subarray(DATA_HEADER_BYTES, size), position);
  if (count === 0 && wanted > 0) return statusReply(packet.id, STATUS.eof, 'End of file');
  reply.writeUInt32BE(DATA_HEADER_BYTES - 4 + count);
  reply.writeUInt8(REPLY.data, 4);
  reply.writeUInt32BE(packet.id, 5);
  reply.writeUInt32BE(count, 9);
  return reply.subarray(0, DATA_HEADER_BYTES + count);
}

function readFolder(packet: Packet, { handles }: Session): Buffer {
  const entries = handles.folder(packet).read(ENTRIES_PER_REPLY);
  if (entries.length === 0) return statusReply(packet.id, STATUS.eof, 'End of file');
  const now = Date.now();
  const fields = entries.flatMap((entry) => [entry.name, longName(entry, now), ...attributeFields(entry.stats)]);
  return encode(REPLY.name, [packet.id, entries.length, ...fields]);
}

async function makeFolder(packet: Packet, { files, habits }: Session): Promise<void> {
  const name = packet.text();
  const { mode } = packet.attributes();
  const startsTree = habits.startsTree(name, mode);
  try {
    await files.makeFolder(name, mode);
  } catch (error) {
    if (startsTree && codeOf(error) === 'EEXIST' && files.stat(name).isDirectory()) files.beginTree(name);
    throw error;
  }
  if (startsTree) files.beginTree(name);
}
