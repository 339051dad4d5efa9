import { randomFillSync } from 'node:crypto';

/** Only full packets of a bulk transfer are worth keeping. */
const MIN_POOLED_BYTES = 32_000;
const MAX_SPARE_PACKETS = 64;
/** A packet starts with its length and that of its padding. */
const HEADER_BYTES = 5;

export interface PacketMaker {
  allocPacket(payloadLength: number): Buffer;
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
  let shape: { payloadLength: number; length: number; header: Buffer } | undefined;
  maker.allocPacket = (payloadLength) => {
    if (payloadLength < MIN_POOLED_BYTES || packets.length >= MAX_SPARE_PACKETS) return allocate(payloadLength);
    let packet = shape?.payloadLength === payloadLength ? spare.pop() : undefined;
    if (shape && packet?.length === shape.length) {
      packet.set(shape.header);
      pad(packet, HEADER_BYTES + payloadLength, shape.header.readUInt8(4));
    } else {
      packet = allocate(payloadLength);
      shape = { payloadLength, length: packet.length, header: Buffer.from(packet.subarray(0, HEADER_BYTES)) };
    }
    packets.push(packet);
    return packet;
  };
  lent.set(maker, packets);
  return [];
}

export function recycle(packets: readonly Buffer[]): void {
  spare.push(...packets.slice(0, MAX_SPARE_PACKETS - spare.length));
}

function pad(packet: Buffer, at: number, length: number): void {
  if (randomnessUsed + length > randomness.length) {
    randomFillSync(randomness);
    randomnessUsed = 0;
  }
  randomnessUsed += randomness.copy(packet, at, randomnessUsed, randomnessUsed + length);
}
