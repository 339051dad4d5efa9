import type { FileSystem } from '../files/file-system.ts';
import { OpenFile } from '../files/open-file.ts';
import { LIMITS } from '../limits.ts';
import type { Handles } from './handles.ts';
import { longName } from './long-name.ts';
import { attributeFields, encode, nameReply, type Packet, REPLY, REQUEST, STATUS, statusReply } from './wire.ts';

const OPEN = { read: 1, write: 2, append: 4, create: 8, truncate: 16, exclusive: 32 } as const;
/** Even with the longest names, this many fit the 64 KiB that some clients allow a reply. */
const ENTRIES_PER_REPLY = 100;
const DATA_HEADER_BYTES = 13;

export interface Session {
  readonly files: FileSystem;
  readonly handles: Handles;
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
  [REQUEST.mkdir]: (packet, { files }) => files.makeFolder(packet.text(), packet.attributes().mode),
  [REQUEST.close]: (packet, { handles }) => handles.any(packet, { forget: true }).close(),
  [REQUEST.write](packet, { handles }) {
    const file = handles.file(packet);
    const position = packet.uint64();
    return file.write(packet.bytes(), position);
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
  [REQUEST.setstat]: (packet, { files }) => files.setAttributes(packet.text(), packet.attributes()),
  [REQUEST.fsetstat](packet, { files, handles }) {
    const handle = handles.any(packet);
    const attributes = packet.attributes();
    return handle instanceof OpenFile ? handle.setAttributes(attributes) : files.setAttributes(handle.path, attributes);
  },
  [REQUEST.opendir]: (packet, { files, handles }) =>
    handles.add(packet.id, files.list(packet.text(), { withDots: true })),
  [REQUEST.remove]: (packet, { files }) => files.remove(packet.text()),
  [REQUEST.rmdir]: (packet, { files }) => files.removeFolder(packet.text()),
  [REQUEST.rename]: (packet, { files }) => files.rename(packet.text(), packet.text(), false),
  [REQUEST.realpath]: (packet, { files }) => nameReply(packet.id, files.realPath(packet.text())),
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
