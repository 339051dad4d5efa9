// The extensions that the PROTOCOL file of OpenSSH describes.
import type { BigIntStatsFs } from 'node:fs';
import { CruetError } from 'cruet';
import { OPEN_FILE_ROLES_MS } from '../files/access.ts';
import { pump } from '../files/disk.ts';
import { expandHome } from '../files/paths.ts';
import { LIMITS } from '../limits.ts';
import type { Handler, Session } from './requests.ts';
import { encode, nameReply, type Packet, REPLY } from './wire.ts';

const LONGEST_NAME = 255n;

const HANDLERS: Readonly<Record<string, Handler>> = {
  'limits@openssh.com'(packet) {
    const limits = [LIMITS.packetBytes, LIMITS.dataBytes, LIMITS.dataBytes, LIMITS.handlesPerSession];
    return encode(REPLY.extended, [packet.id, ...limits.map(BigInt)]);
  },
  'posix-rename@openssh.com': (packet, { files }) => files.rename(packet.text(), packet.text(), true),
  'statvfs@openssh.com': (packet, { files }) => spaceReply(packet.id, files.diskSpace(packet.text())),
  'fstatvfs@openssh.com': (packet, { files, handles }) =>
    spaceReply(packet.id, files.diskSpace(handles.any(packet).path)),
  'fsync@openssh.com': (packet, { handles }) => handles.file(packet).sync(),
  'hardlink@openssh.com': (packet, { files }) => files.hardLink(packet.text(), packet.text()),
  'lsetstat@openssh.com': (packet, { files }) => files.setAttributes(packet.text(), packet.attributes(), false),
  'expand-path@openssh.com': (packet, { files }) => nameReply(packet.id, files.realPath(expandHome(packet.text()))),
  'home-directory': (packet) => nameReply(packet.id, '/'),
  'copy-data': copyData,
};

/** Names and versions, for the greeting. */
export const ADVERTISED = Object.keys(HANDLERS).flatMap((name) => [name, name.includes('statvfs') ? '2' : '1']);

export function extensionHandler(name: string): Handler | undefined {
  return Object.hasOwn(HANDLERS, name) ? HANDLERS[name] : undefined;
}

function spaceReply(id: number, { bsize, blocks, bfree, bavail, files, ffree }: BigIntStatsFs): Buffer {
  return encode(REPLY.extended, [id, bsize, bsize, blocks, bfree, bavail, files, ffree, ffree, 0n, 0n, LONGEST_NAME]);
}

async function copyData(packet: Packet, { files, handles, signal }: Session): Promise<void> {
  const source = handles.file(packet);
  const [from, asked] = [packet.uint64(), packet.uint64()];
  const target = handles.file(packet);
  const to = packet.uint64();
  const [sourceStats, targetStats] = [source.stat(), target.stat()];
  if (sourceStats.ino === targetStats.ino && sourceStats.dev === targetStats.dev) {
    throw new CruetError('SFTP_SAME_FILE', 'A file cannot be copied onto itself');
  }
  // A length of 0 means up to the end: where that is now, since a log may grow for ever.
  const length = asked || Math.max(sourceStats.size - from, 0);
  const read = async (into: Uint8Array, offset: number): Promise<number> => {
    signal.throwIfAborted();
    await files.refreshRoles(OPEN_FILE_ROLES_MS);
    return source.read(into, from + offset);
  };
  try {
    const copied = await pump(read, (data, offset) => target.write(data, to + offset), length);
    if (copied < asked) throw new CruetError('EOF', 'End of file');
  } catch (error) {
    target.spoil(error);
    throw error;
  }
}
