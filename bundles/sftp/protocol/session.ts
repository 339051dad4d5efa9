import { CruetError } from 'cruet';
import type { SshChannel } from 'cruet/ssh';
import { ByteReader } from '../byte-reader.ts';
import { OPEN_FILE_ROLES_MS } from '../files/access.ts';
import { codeOf, explain, isOutOfRoom } from '../files/errors.ts';
import type { FileSystem } from '../files/file-system.ts';
import { ADVERTISED, extensionHandler } from './extensions.ts';
import { Handles } from './handles.ts';
import { recogniseScp } from './openssh-scp.ts';
import { HANDLERS, type Session } from './requests.ts';
import { encode, type Packet, REPLY, REQUEST, readPacket, STATUS, statusReply } from './wire.ts';

const VERSION = 3;
const STATUS_OF: Readonly<Record<string, number>> = {
  EOF: STATUS.eof,
  ENOENT: STATUS.noSuchFile,
  ENOTDIR: STATUS.noSuchFile,
  ELOOP: STATUS.noSuchFile,
  EACCES: STATUS.denied,
  EPERM: STATUS.denied,
  EROFS: STATUS.denied,
  EBADMSG: STATUS.badMessage,
  EINVAL: STATUS.badMessage,
  ENAMETOOLONG: STATUS.badMessage,
  ENOSYS: STATUS.unsupported,
};

/**
 * Answers one request at a time. Clients lose data when replies overtake each other, and reading no request before
 * the last reply has gone is what keeps memory flat.
 */
export async function serveSftp(channel: SshChannel, files: FileSystem): Promise<number> {
  const input = new ByteReader(channel.input);
  const greeting = await readPacket(input);
  if (!greeting) return 0;
  if (greeting.type !== REQUEST.init || greeting.id < VERSION) {
    throw new CruetError('EBADMSG', `The client must start by asking for SFTP version ${VERSION} or later`);
  }
  await channel.write(encode(REPLY.version, [VERSION, ...ADVERTISED]));

  const session: Session = { files, handles: new Handles(), signal: channel.signal };
  let saidOutOfRoom = false;
  const showsScp = recogniseScp(channel.clientSoftware);
  for (let packet = await readPacket(input); packet; packet = await readPacket(input)) {
    // A client may leave without waiting for its last answers. What it wrote and closed still counts.
    if (channel.signal.aborted && packet.type === REQUEST.read) continue;
    if (showsScp(packet)) files.beginTree('/');
    let reply: Buffer;
    try {
      reply = (await answer(packet, session)) ?? statusReply(packet.id, STATUS.ok, 'Success');
    } catch (error) {
      reply = statusReply(packet.id, STATUS_OF[codeOf(error)] ?? STATUS.failure, explain(error));
      // Version 3 has no status for this, and OpenSSH prints "Failure" in place of the message.
      if (isOutOfRoom(error) && !saidOutOfRoom) await channel.writeError(`sftp: ${explain(error)}\n`);
      saidOutOfRoom ||= isOutOfRoom(error);
    }
    await channel.write(reply);
  }
  if (!channel.signal.aborted) await files.endTree('/');
  return 0;
}

async function answer(packet: Packet, session: Session): Promise<Buffer | void> {
  const movesData = packet.type === REQUEST.read || packet.type === REQUEST.write;
  await session.files.refreshRoles(movesData ? OPEN_FILE_ROLES_MS : undefined);
  const handler = packet.type === REQUEST.extended ? extensionHandler(packet.text()) : HANDLERS[packet.type];
  if (!handler) throw new CruetError('ENOSYS', 'The request is not supported');
  return handler(packet, session);
}
