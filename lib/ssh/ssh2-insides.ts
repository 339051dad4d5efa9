// The private parts of ssh2 1.17.0 that workarounds.ts and transport-workarounds.ts use.
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Client, Connection } from 'ssh2';
import utils from 'ssh2/lib/protocol/utils.js';

interface Flow {
  id: number;
  window: number;
  packetSize: number;
  state: string;
}

export interface SessionInsides {
  _ending: boolean;
  _channel?: ChannelInsides;
  _chanInfo: { incoming: Flow; outgoing: Flow };
}

export interface ChannelInsides {
  _client: ConnectionInsides;
  incoming: Flow;
  outgoing: Flow;
  _chunk?: unknown;
  _chunkcb?: unknown;
  _chunkErr?: unknown;
  _chunkcbErr?: unknown;
}

export interface PacketReader {
  /** Gives the payload, inflated. */
  read(payload: Buffer): Buffer;
}

type NameList = { array: string[] };
type Direction = Record<'cipher' | 'mac' | 'compress' | 'lang', NameList>;

export interface Protocol {
  _kex: { remoteExtInfoEnabled?: boolean; _remoteKexinit: Buffer };
  /** Our KEXINIT, for as long as a key exchange lasts. */
  _kexinit?: Buffer;
  _authenticated: boolean;
  /** Absent after a fatal error. */
  _destruct?: unknown;
  _strictMode?: boolean;
  _offer: { lists: { kex: NameList; serverHostKey: NameList; cs: Direction; sc: Direction } };
  _decipher: { inSeqno: number };
  _queue?: unknown[];
  _packetRW: {
    read: PacketReader;
    write: { allocStart: number; alloc(length: number): Buffer; finalize(packet: Buffer): Buffer };
  };
  _onHandshakeComplete(negotiated: unknown): void;
  _handlers: {
    SERVICE_REQUEST(protocol: Protocol, service: string): void;
    USERAUTH_REQUEST(protocol: Protocol, user: string, service: string, method: string, data: unknown): void;
    CHANNEL_WINDOW_ADJUST(protocol: Protocol, id: number, bytes: number): void;
    CHANNEL_EOF(protocol: Protocol, id: number): void;
    CHANNEL_DATA(protocol: Protocol, id: number, data: Buffer): void;
    CHANNEL_REQUEST(protocol: Protocol, id: number, type: string, wantReply: boolean, data: unknown): void;
  };
  rekey(): void;
  signal(id: number, name: string): void;
  serviceAccept(service: string): void;
  channelFailure(id: number): void;
  channelClose(id: number): void;
  openssh_authAgent(id: number, window: number, packetSize: number): void;
}

export interface ConnectionInsides extends NodeJS.EventEmitter {
  authenticated: boolean;
  _sock: Socket;
  _protocol: Protocol;
  _chanMgr: {
    add(onOpen: (error: Error | undefined, channel: Duplex) => void): number;
    get(id: number): Partial<SessionInsides & ChannelInsides> | undefined;
    remove(id: number): void;
  };
}

export function insidesOf(end: Connection | Client): ConnectionInsides {
  return end as unknown as ConnectionInsides;
}

export function send(protocol: Protocol, type: number, ...fields: readonly Buffer[]): void {
  const payload = Buffer.concat([Buffer.of(type), ...fields]);
  const writer = protocol._packetRW.write;
  const start = writer.allocStart;
  const packet = writer.alloc(payload.length);
  packet.set(payload, start);
  utils.sendPacket(protocol, writer.finalize(packet));
}
