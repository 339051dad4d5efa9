// With transport-workarounds.ts, everything that depends on the insides of ssh2 1.17.0.
// test/lib/ssh/workarounds.test.ts and test/e2e/ssh-like-sshd.test.ts hold a test for each.
import type { Duplex } from 'node:stream';
import type { Channel, Client, Connection, PublicKeyAuthContext, Session } from 'ssh2';
import constants from 'ssh2/lib/protocol/constants.js';
import crypto from 'ssh2/lib/protocol/crypto.js';
import type { Tap } from './channel-input.ts';
import { type ChannelInsides, type ConnectionInsides, insidesOf, type SessionInsides, send } from './ssh2-insides.ts';
import { mendServerTransport } from './transport-workarounds.ts';
import { strings, uint32 } from './wire.ts';

const _NOTHING = Buffer.alloc(0);
const MESSAGE = { disconnect: 1 };
const LOGIN_METHODS = ['none', 'password', 'publickey', 'hostbased', 'keyboard-interactive'];
const DISCONNECT_CODE = { byApplication: 11, noMoreLogins: 14 };
const WINDOW = 2 * 1024 * 1024;
const PACKET_SIZE = 32 * 1024;
const SOCKET_BACKLOG = 512 * 1024;

/** What the server side can really do: it offers group exchange, but has no code for it. */
export const SERVER_ALGORITHMS = {
  cipher: constants.SUPPORTED_CIPHER,
  hmac: constants.SUPPORTED_MAC,
  kex: constants.SUPPORTED_KEX.filter((name) => !name.includes('group-exchange')),
};

/** Without the optional native binding ChaCha20 is slow, and OpenSSH picks it whenever it is offered. */
export const CHACHA_IS_FAST = crypto.bindingAvailable;

/** The server's own keepalives cannot be turned off, only put off. Their answers would count as activity. */
export const NO_KEEPALIVE = { keepaliveInterval: 2 ** 31 - 1 };

/** Call it as soon as the server announces a connection. */
export function mendConnection(connection: Connection): void {
  const insides = insidesOf(connection);
  mendServerTransport(connection);
  refuseUnknownLoginMethods(insides);
  acceptRepeatedServiceRequests(insides);
  answerLateChannelRequests(insides);
  enforceWindows(insides);
  keepEarlyChannelMessages(insides);
}

/** ssh2 hangs up at a method such as gssapi-with-mic. Like `none`, it should get the list of those that may work. */
function refuseUnknownLoginMethods(connection: ConnectionInsides): void {
  const handlers = connection._protocol._handlers;
  const handle = handlers.USERAUTH_REQUEST;
  handlers.USERAUTH_REQUEST = (protocol, user, service, method, data) =>
    handle(protocol, user, service, LOGIN_METHODS.includes(method) ? method : 'none', data);
}

/** paramiko asks for the login service before each attempt, and ssh2 hangs up at the second. */
function acceptRepeatedServiceRequests(connection: ConnectionInsides): void {
  const handlers = connection._protocol._handlers;
  const handle = handlers.SERVICE_REQUEST;
  let asked = false;
  handlers.SERVICE_REQUEST = (protocol, service) => {
    if (asked && service === 'ssh-userauth' && !connection.authenticated) protocol.serviceAccept(service);
    else handle(protocol, service);
    asked = true;
  };
}

/** Once a command runs, requests get no answer, so a client that sends keepalives this way gives up. */
function answerLateChannelRequests(connection: ConnectionInsides): void {
  const handlers = connection._protocol._handlers;
  const handle = handlers.CHANNEL_REQUEST;
  handlers.CHANNEL_REQUEST = (protocol, id, type, wantReply, data) => {
    const session = connection._chanMgr.get(id);
    const outgoing = session?._channel && session._chanInfo?.outgoing;
    handle(protocol, id, type, wantReply, data);
    if (wantReply && outgoing?.state === 'open') protocol.channelFailure(outgoing.id);
  };
}

/** Data beyond the window would be buffered without limit. */
function enforceWindows(connection: ConnectionInsides): void {
  const handlers = connection._protocol._handlers;
  const handle = handlers.CHANNEL_DATA;
  handlers.CHANNEL_DATA = (protocol, id, data) => {
    const entry = connection._chanMgr.get(id);
    const incoming = entry?.incoming ?? entry?._channel?.incoming;
    if (incoming && data.length > incoming.window) connection._sock.destroy(overrun());
    else handle(protocol, id, data);
  };
}

/** Until a session runs something, ssh2 drops its window adjustments, its input and the end of that. */
function keepEarlyChannelMessages(connection: ConnectionInsides): void {
  const handlers = connection._protocol._handlers;
  const ssh2 = { ...handlers };
  const early = new WeakMap<object, { chunks: Buffer[]; bytes: number; hasEnded: boolean }>();
  const earlyInputOf = (id: number): ReturnType<typeof early.get> => {
    const session = connection._chanMgr.get(id);
    if (!session?._chanInfo || session._channel) return undefined;
    if (!early.has(session)) early.set(session, { chunks: [], bytes: 0, hasEnded: false });
    return early.get(session);
  };
  handlers.CHANNEL_WINDOW_ADJUST = (protocol, id, bytes) => {
    const session = connection._chanMgr.get(id);
    if (session?._chanInfo && !session._channel) session._chanInfo.outgoing.window += bytes;
    else ssh2.CHANNEL_WINDOW_ADJUST(protocol, id, bytes);
  };
  handlers.CHANNEL_DATA = (protocol, id, data) => {
    const input = earlyInputOf(id);
    if (!input) return ssh2.CHANNEL_DATA(protocol, id, data);
    input.bytes += data.length;
    if (input.bytes > WINDOW) connection._sock.destroy(overrun());
    else if (data.length > 0) input.chunks.push(data);
  };
  handlers.CHANNEL_EOF = (protocol, id) => {
    const input = earlyInputOf(id);
    if (input) input.hasEnded = true;
    else ssh2.CHANNEL_EOF(protocol, id);
  };
  handlers.CHANNEL_REQUEST = (protocol, id, type, wantReply, data) => {
    ssh2.CHANNEL_REQUEST(protocol, id, type, wantReply, data);
    const session = connection._chanMgr.get(id);
    const input = session?._channel && early.get(session);
    if (!input) return;
    early.delete(session);
    for (const chunk of input.chunks) ssh2.CHANNEL_DATA(protocol, id, chunk);
    if (input.hasEnded) ssh2.CHANNEL_EOF(protocol, id);
  };
}

function overrun(): Error {
  return new Error('The client overran its window');
}

/** Call it on each accepted session. */
export function mendSession(connection: Connection, session: Session): void {
  const insides = session as unknown as SessionInsides;
  const { incoming, outgoing } = insides._chanInfo;
  // With a size of 0, writing would never end.
  outgoing.packetSize = Math.min(outgoing.packetSize, PACKET_SIZE) || PACKET_SIZE;
  // After the client's end of input, signals and resizes would be dropped.
  session.on('eof', () => {
    insides._ending = false;
  });
  // A session that never ran anything would be neither closed nor forgotten.
  session.once('close', () => {
    if (insides._channel) return;
    insidesOf(connection)._chanMgr.remove(incoming.id);
    insidesOf(connection)._protocol.channelClose(outgoing.id);
  });
}

/** The answer to "would this key do?" must repeat the algorithm asked for, and ssh2 says `ssh-rsa` for them all. */
export function acceptKeyQuery(query: PublicKeyAuthContext): void {
  if (query.key.algo === 'ssh-rsa' && query.hashAlgo) query.key.algo = `rsa-sha2-${query.hashAlgo.slice(3)}`;
  query.accept();
}

/** Like `connection.end()`, but the client can tell its user why. */
export function disconnect(connection: Connection, reason: string): void {
  const { _sock: socket, _protocol: protocol, authenticated } = insidesOf(connection);
  if (!socket.writable || socket.readableEnded) return;
  const code = authenticated ? DISCONNECT_CODE.byApplication : DISCONNECT_CODE.noMoreLogins;
  try {
    send(protocol, MESSAGE.disconnect, uint32(code), strings(reason, ''));
  } catch {
    // After a protocol error nothing more can be sent.
  }
  socket.end();
}

/** ssh2 takes packets of 35,000 bytes. At a larger one it hangs up without a word. */
export function isOversizedPacket(error: Error): boolean {
  return error.message.startsWith('Bad packet length');
}

/** What a server calls itself, such as `OpenSSH_9.2p1`. */
export function softwareOf(client: Client): string {
  return (client as unknown as { _remoteVer: string })._remoteVer;
}

/** `channel.signal` sends nothing once the input has ended. */
export function sendSignal(channel: Channel, name: string): void {
  const { outgoing, _client: client } = channel as unknown as ChannelInsides;
  if (['open', 'eof'].includes(outgoing.state) && client._sock.writable) client._protocol.signal(outgoing.id, name);
}

/** Opens a channel to the agent that the client forwards. The server side has no public call for it. */
export function openAgentChannel(connection: Connection): Promise<Duplex> {
  const { _sock: socket, _protocol: protocol, _chanMgr: channels } = insidesOf(connection);
  return new Promise((resolve, reject) => {
    if (!socket.writable) throw new Error('The connection that forwarded the agent is closed');
    const id = channels.add((error, channel) => (error ? reject(error) : resolve(channel)));
    protocol.openssh_authAgent(id, WINDOW, PACKET_SIZE);
  });
}

/** Takes a channel's input past its stream, which would spend more on each packet than the copy that follows. */
export const tapChannel: Tap<Channel> = (channel, receive) => {
  const push = channel.push.bind(channel);
  channel.push = (chunk: Buffer | null) => (chunk === null ? push(null) : receive(chunk));
  channel.resume();
  return () => channel._read(0);
};

/**
 * Writes, and calls back when more may be written: never, if the channel closes first. One write at a time, to
 * either stream. ssh2 keeps a write that once stalled and sends it again, and it heeds only the peer's window,
 * not a full socket or a key exchange in progress.
 */
export function writeToChannel(channel: Channel, data: Uint8Array, toStderr: boolean, done: () => void): void {
  const insides = channel as unknown as ChannelInsides;
  const socket = insides._client._sock;
  // ssh2 would make a system call for each packet of 32 KiB.
  socket.cork();
  (toStderr ? (channel.stderr as Duplex) : channel).write(data, () => {
    insides._chunk = insides._chunkcb = insides._chunkErr = insides._chunkcbErr = undefined;
    const connection = insides._client;
    if (connection._protocol._queue) connection.once('handshake', done);
    else if (socket.writableLength > SOCKET_BACKLOG) socket.once('drain', done);
    else done();
  });
  socket.uncork();
}
