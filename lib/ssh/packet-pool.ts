import { randomFillSync } from 'node:crypto';

/** Only full packets of a bulk transfer are worth keeping. */
const MIN_POOLED_BYTES = 32_000;
const MAX_SPARE_PACKETS = 64;
const MAX_SHAPES = 32;
/** A packet starts with its length and that of its padding. */
const HEADER_BYTES = 5;

export interface PacketMaker {
  allocPacket(payloadLength: number): Buffer;
}

/** How the cipher lays out the packet for a payload of some length. */
interface Shape {
  readonly length: number;
  /** The length in its header. */
  readonly stated: number;
  readonly padding: number;
}

const spare: Buffer[] = [];
const lent = new WeakMap<PacketMaker, Buffer[]>();
const randomness = Buffer.allocUnsafeSlow(4096);
let randomnessUsed = randomness.length;

/**
 * Has a cipher use its large packets again. Collecting a fresh one for each 32 KiB, and asking the system for its
 * padding, takes a quarter of a download's time. Gives those made since the last call, for `recycle` once they are sent.
 */
export function takeLentPackets(maker: PacketMaker): Buffer[] {
  const known = lent.get(maker);
  if (known) return known.splice(0);
  const packets: Buffer[] = [];
  const allocate = maker.allocPacket.bind(maker);
  const shapes = new Map<number, Shape>();
  maker.allocPacket = (payloadLength) => {
    const isPooled = payloadLength >= MIN_POOLED_BYTES && packets.length < MAX_SPARE_PACKETS;
    const shape = shapes.get(payloadLength);
    const packet = shape ? remake(shape, payloadLength, isPooled ? spare.pop() : undefined) : allocate(payloadLength);
    if (!shape) {
      if (shapes.size >= MAX_SHAPES) shapes.clear();
      shapes.set(payloadLength, { length: packet.length, stated: packet.readUInt32BE(), padding: packet.readUInt8(4) });
    }
    if (isPooled) packets.push(packet);
    return packet;
  };
  lent.set(maker, packets);
  return [];
}

export function recycle(packets: readonly Buffer[]): void {
  spare.push(...packets.slice(0, MAX_SPARE_PACKETS - spare.length));
}

function remake({ length, stated, padding }: Shape, payloadLength: number, used: Buffer | undefined): Buffer {
  const packet = used?.length === length ? used : Buffer.allocUnsafe(length);
  packet.writeUInt8(padding, packet.writeUInt32BE(stated));
  pad(packet, HEADER_BYTES + payloadLength, padding);
  return packet;
}

function pad(packet: Buffer, at: number, length: number): void {
  if (randomnessUsed + length > randomness.length) {
    randomFillSync(randomness);
    randomnessUsed = 0;
  }
  randomnessUsed += randomness.copy(packet, at, randomnessUsed, randomnessUsed + length);
}
