// The packets of SFTP version 3 (draft-ietf-secsh-filexfer-02).
import type { Stats } from 'node:fs';
import { CruetError } from 'cruet';
import type { ByteReader } from '../byte-reader.ts';
import type { Attributes } from '../files/attributes.ts';
import { decodeName } from '../files/paths.ts';
import { LIMITS } from '../limits.ts';

export const REQUEST = {
  init: 1,
  open: 3,
  close: 4,
  read: 5,
  write: 6,
  lstat: 7,
  fstat: 8,
  setstat: 9,
  fsetstat: 10,
  opendir: 11,
  readdir: 12,
  remove: 13,
  mkdir: 14,
  rmdir: 15,
  realpath: 16,
  stat: 17,
  rename: 18,
  readlink: 19,
  symlink: 20,
  extended: 200,
} as const;
export const REPLY = { version: 2, status: 101, handle: 102, data: 103, name: 104, attrs: 105, extended: 201 } as const;
export const STATUS = { ok: 0, eof: 1, noSuchFile: 2, denied: 3, failure: 4, badMessage: 5, unsupported: 8 } as const;

const HAS = { size: 1, owner: 2, mode: 4, times: 8, extensions: 0x8000_0000 } as const;
/** A type, and a request id or a version. */
const SHORTEST_PACKET = 5;
const MAX_UINT32 = 0xffff_ffff;

/** The next packet, which is good until the one after is read; `undefined` at the end of the input. */
export async function readPacket(input: ByteReader): Promise<Packet | undefined> {
  if (await input.isAtEnd()) return undefined;
  const length = (await input.exactly(4)).readUInt32BE();
  if (length < SHORTEST_PACKET || length > LIMITS.packetBytes) {
    throw malformed(`A packet has ${length} bytes; it must have ${SHORTEST_PACKET} to ${LIMITS.packetBytes}`);
  }
  return new Packet(await input.exactly(length));
}

function malformed(message: string): CruetError {
  return new CruetError('EBADMSG', message);
}

/** Reads the fields of a request in turn. */
export class Packet {
  readonly type: number;
  /** In the first packet, the version. */
  readonly id: number;
  readonly #bytes: Buffer;
  #at = 1;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    this.type = bytes.readUInt8();
    this.id = this.uint32();
  }

  /** Whether this is a request of that type whose first field is that text. It reads nothing. */
  is(type: number, text: string): boolean {
    const wanted = encode(type, [this.id, text]).subarray(4);
    return wanted.equals(this.#bytes.subarray(0, wanted.length));
  }

  uint32(): number {
    return this.#bytes.readUInt32BE(this.#advance(4));
  }

  uint64(): number {
    const value = this.uint32() * 2 ** 32 + this.uint32();
    if (!Number.isSafeInteger(value)) throw malformed('An offset or a size must be below 2^53');
    return value;
  }

  bytes(): Buffer {
    const start = this.#advance(this.uint32());
    return this.#bytes.subarray(start, this.#at);
  }

  text(): string {
    const bytes = this.bytes();
    if (bytes.length > LIMITS.pathBytes) throw malformed(`A path may have at most ${LIMITS.pathBytes} bytes`);
    return decodeName(bytes);
  }

  attributes(): Attributes {
    const flags = this.uint32();
    const attributes: Attributes = {};
    if (flags & HAS.size) attributes.size = this.uint64();
    if (flags & HAS.owner) attributes.owner = { uid: this.uint32(), gid: this.uint32() };
    if (flags & HAS.mode) attributes.mode = this.uint32();
    if (flags & HAS.times) attributes.times = { accessed: this.uint32(), modified: this.uint32() };
    if (flags & HAS.extensions) for (let strings = 2 * this.uint32(); strings > 0; strings--) this.bytes();
    return attributes;
  }

  #advance(count: number): number {
    if (count > this.#bytes.length - this.#at) throw malformed('The request ends in the middle of a field');
    this.#at += count;
    return this.#at - count;
  }
}

/** A number is 32 bits and a bigint 64; text and bytes get their length in front. */
export type Field = number | bigint | string | Buffer;

export function encode(type: number, fields: readonly Field[]): Buffer {
  const packet = Buffer.allocUnsafe(fields.reduce<number>((sum, field) => sum + lengthOf(field), 5));
  let at = packet.writeUInt8(type, packet.writeUInt32BE(packet.length - 4));
  for (const field of fields) {
    if (typeof field === 'number') at = packet.writeUInt32BE(field, at);
    else if (typeof field === 'bigint') at = packet.writeBigUInt64BE(BigInt.asUintN(64, field), at);
    else {
      const length = typeof field === 'string' ? packet.write(field, at + 4) : field.copy(packet, at + 4);
      at = packet.writeUInt32BE(length, at) + length;
    }
  }
  return packet;
}

function lengthOf(field: Field): number {
  if (typeof field === 'number') return 4;
  return typeof field === 'bigint' ? 8 : 4 + Buffer.byteLength(field);
}

export function attributeFields({ size, uid, gid, mode, atimeMs, mtimeMs }: Stats): Field[] {
  const seconds = (ms: number): number => Math.min(Math.max(Math.floor(ms / 1000), 0), MAX_UINT32);
  const flags = HAS.size | HAS.owner | HAS.mode | HAS.times;
  return [flags, BigInt(size), uid >>> 0, gid >>> 0, mode, seconds(atimeMs), seconds(mtimeMs)];
}

export function statusReply(id: number, status: number, message: string): Buffer {
  return encode(REPLY.status, [id, status, message, 'en']);
}

export function nameReply(id: number, name: string): Buffer {
  return encode(REPLY.name, [id, 1, name, name, 0]);
}
