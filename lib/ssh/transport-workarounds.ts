// What ssh2 1.17.0 gets wrong below logins and channels.
// test/lib/ssh/workarounds.test.ts and test/e2e/ssh-like-sshd.test.ts hold a test for each.
import type { Client, Connection } from 'ssh2';
import constants from 'ssh2/lib/protocol/constants.js';
import handlers from 'ssh2/lib/protocol/handlers.js';
import { insidesOf, type PacketReader, type Protocol, send } from './ssh2-insides.ts';
import { strings, uint32 } from './wire.ts';

const MESSAGE = { ignore: 2, unimplemented: 3, debug: 4, extensionInfo: 7 };
const OF_KEY_EXCHANGE = { first: 20, last: 49 };
const FIRST_OF_CHANNELS = 80;
const KEXINIT_LISTS_START = 17;
/** Output waits for a key exchange by itself, so only answers pile up, to a client that asks on and ignores ours. */
const MAX_QUEUED_PACKETS = 10_000;

/** Every signature algorithm that ssh2 knows, best first. */
export const KEY_ALGORITHMS = [...constants.DEFAULT_SERVER_HOST_KEY, 'ssh-dss'];

/** For the server's end, as soon as it announces a connection. */
export function mendServerTransport(connection: Connection): void {
  const protocol = insidesOf(connection)._protocol;
  announceEverySignatureAlgorithm(protocol);
  honourRightGuesses(protocol);
  mendTransport(connection);
}

/** For either end. A client must have begun to connect. */
export function mendTransport(end: Connection | Client): void {
  const protocol = insidesOf(end)._protocol;
  end.once('handshake', () => {
    const isStrict = protocol._strictMode;
    onEachPacket(protocol, (received) => {
      const payload = handleDuringKeyExchange(protocol, received);
      const [type = 0] = payload;
      // Strict key exchange forbids these three in the first exchange only. ssh2 hangs up in later ones too, and
      // asyncssh before 2.20 sends IGNORE in each.
      protocol._strictMode = isStrict && (type < MESSAGE.ignore || type > MESSAGE.debug);
      // ssh2 says nothing to a message that it does not know, so a peer that tries one waits for ever.
      const isKnown = handlers[type] || (type >= OF_KEY_EXCHANGE.first && type <= OF_KEY_EXCHANGE.last);
      if (!isKnown) send(protocol, MESSAGE.unimplemented, uint32((protocol._decipher.inSeqno - 1) >>> 0));
      return payload;
    });
  });
}

/**
 * asyncssh sends one more channel message after it has begun a key exchange. OpenSSH takes it, and ssh2 hangs up. This
 * handles such a message, and gives an IGNORE for ssh2 to see in its place.
 */
function handleDuringKeyExchange(protocol: Protocol, payload: Buffer): Buffer {
  const [type = 0] = payload;
  const handle = protocol._kexinit && protocol._authenticated && type >= FIRST_OF_CHANNELS && handlers[type];
  if (!handle) return payload;
  handle(protocol, payload);
  // It was malformed, and ssh2 has freed its ciphers.
  if (!protocol._destruct) throw new Error('The connection has failed');
  return Buffer.of(MESSAGE.ignore);
}

/** Comes before ssh2 acts on a payload. ssh2 makes a new reader at each key exchange, and when compression starts. */
function onEachPacket(protocol: Protocol, filter: (payload: Buffer) => Buffer): void {
  const tap = (reader: PacketReader): PacketReader => {
    const read = reader.read.bind(reader);
    reader.read = (raw) => filter(read(raw));
    return reader;
  };
  let current = tap(protocol._packetRW.read);
  Object.defineProperty(protocol._packetRW, 'read', {
    get: () => current,
    set(reader: PacketReader) {
      current = tap(reader);
    },
  });
}

/** A missing comma in ssh2's list hides rsa-sha2-512 and nistp521. */
function announceEverySignatureAlgorithm(protocol: Protocol): void {
  const complete = protocol._onHandshakeComplete;
  protocol._onHandshakeComplete = (negotiated) => {
    protocol._onHandshakeComplete = complete;
    if (protocol._kex.remoteExtInfoEnabled) {
      protocol._kex.remoteExtInfoEnabled = false;
      send(protocol, MESSAGE.extensionInfo, uint32(1), strings('server-sig-algs', KEY_ALGORITHMS.join(',')));
    }
    complete(negotiated);
  };
}

/**
 * Dropbear sends its first key exchange packet on a guess, which is right if both sides list the same methods first.
 * ssh2 drops that packet even then, and each side waits for the other.
 */
function honourRightGuesses(protocol: Protocol): void {
  let guessed = false;
  const guessedRight = (): boolean => {
    const offer = protocol._kex._remoteKexinit;
    let at = KEXINIT_LISTS_START;
    return [protocol._offer.lists.kex, protocol._offer.lists.serverHostKey].every(({ array }) => {
      const start = at + 4;
      at = start + offer.readUInt32BE(at);
      return offer.toString('latin1', start, at).split(',')[0] === array[0];
    });
  };
  Object.defineProperty(protocol, '_skipNextInboundPacket', {
    get() {
      const skip = guessed && !guessedRight();
      guessed = false;
      return skip;
    },
    set(value: boolean) {
      guessed = value;
    },
  });
}

/** ssh2 offers SHA-1 with an RSA key whatever it is told. Call this as soon as the server announces a connection. */
export function offerHostKeyAlgorithms(connection: Connection, names: readonly string[]): void {
  const protocol = insidesOf(connection)._protocol;
  const { kex, cs, sc } = protocol._offer.lists;
  const plain = (lists: object): object =>
    Object.fromEntries(Object.entries(lists).map(([kind, { array }]) => [kind, array]));
  const Offer = protocol._offer.constructor as new (lists: object) => Protocol['_offer'];
  protocol._offer = new Offer({ kex: kex.array, serverHostKey: [...names], cs: plain(cs), sc: plain(sc) });
}

/**
 * ssh2 never starts a key exchange by itself. The limits are checked when the client sends something, so one that is
 * idle or suspended is left alone. A limit of 0 is none.
 */
export function renewKeys(connection: Connection, limits: { bytes: number; milliseconds: number }): void {
  const insides = insidesOf(connection);
  const { _sock: socket, _protocol: protocol } = insides;
  const now = (): typeof limits => ({ bytes: socket.bytesRead + socket.bytesWritten, milliseconds: performance.now() });
  let last = now();
  connection.on('handshake', () => {
    last = now();
  });
  socket.on('data', () => {
    if (!insides.authenticated || !socket.writable) return;
    if ((protocol._queue?.length ?? 0) > MAX_QUEUED_PACKETS) {
      socket.destroy(new Error('The client does not answer a key exchange'));
    } else if (!protocol._kexinit) {
      const { bytes, milliseconds } = now();
      const isFull = limits.bytes > 0 && bytes - last.bytes >= limits.bytes;
      const isOld = limits.milliseconds > 0 && milliseconds - last.milliseconds >= limits.milliseconds;
      if (isFull || isOld) protocol.rekey();
    }
  });
}
