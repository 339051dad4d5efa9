import { expect, test } from 'vitest';
import { recycle, takeLentPackets } from '../../../lib/ssh/packet-pool.ts';

const [PAYLOAD, PADDING] = [32_777, 10];

function cipher() {
  const made = {
    allocPacket(length) {
      const packet = Buffer.alloc(5 + length + PADDING + 16);
      packet.writeUInt32BE(1 + length + PADDING);
      packet[4] = PADDING;
      return packet;
    },
  };
  takeLentPackets(made);
  return made;
}

test('a packet is used again only once it is given back, with its header and new padding', () => {
  const maker = cipher();
  const [first, second] = [maker.allocPacket(PAYLOAD), maker.allocPacket(PAYLOAD)];
  maker.allocPacket(100);
  const header = Buffer.from(first.subarray(0, 5));
  expect(first === second).toBe(false);
  expect(takeLentPackets(maker).map((packet) => [first, second].indexOf(packet))).toEqual([0, 1]);

  const paddings = new Set();
  for (let round = 0; round < 1000; round++) {
    recycle([first.fill(0xff)]);
    expect(maker.allocPacket(PAYLOAD) === first).toBe(true);
    expect(first.subarray(0, 5)).toEqual(header);
    paddings.add(first.toString('hex', 5 + PAYLOAD, 5 + PAYLOAD + PADDING));
    takeLentPackets(maker);
  }
  expect(paddings.size).toBe(1000);
});

test('a spare packet of another size is not used', () => {
  const maker = cipher();
  const { length } = maker.allocPacket(PAYLOAD);
  recycle([Buffer.alloc(length + 8)]);
  expect(maker.allocPacket(PAYLOAD)).toHaveLength(length);
});

test('small packets of a known length get the same header, and padding of their own', () => {
  const maker = cipher();
  const [first, ...others] = Array.from({ length: 100 }, () => maker.allocPacket(20));
  expect(new Set(others.map((packet) => `${packet.length} ${packet.toString('hex', 0, 5)}`))).toEqual(
    new Set([`${first.length} ${first.toString('hex', 0, 5)}`]),
  );
  expect(new Set(others.map((packet) => packet.toString('hex', 25, 25 + PADDING))).size).toBe(99);
});
