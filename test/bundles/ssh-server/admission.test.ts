import { expect, test } from 'vitest';
import { makeRoom } from '../../../bundles/ssh-server/admission.ts';

const LIMITS = { maxConnections: 5, maxUnauthenticatedConnections: 3 };
const peer = (address, identity) => ({
  address,
  identity,
  end(reason) {
    this.endedBy = reason;
  },
});
const loggedIn = (address) => peer(address, { user: 'karaf' });

test('there is room below both caps', () => {
  expect(makeRoom(new Set([peer('a'), peer('a'), loggedIn('a'), loggedIn('a')]), 'a', LIMITS)).toBeUndefined();
});

test('an address that fills the waiting room is refused, and gives way to another', () => {
  const crowd = [peer('a'), peer('a'), peer('a')];
  const peers = new Set(crowd);
  expect(makeRoom(peers, 'a', LIMITS)).toMatch(/maxUnauthenticatedConnections = 3/);
  expect(makeRoom(peers, 'b', LIMITS)).toBeUndefined();
  expect([...peers]).toEqual(crowd.slice(1));
  expect(crowd.map((each) => Boolean(each.endedBy))).toEqual([true, false, false]);
});

test('neither a login nor the only try of an address gives way', () => {
  const peers = new Set([loggedIn('a'), loggedIn('a'), loggedIn('a'), loggedIn('a'), peer('b')]);
  expect(makeRoom(peers, 'c', LIMITS)).toMatch(/maxConnections = 5/);
  expect(peers.size).toBe(5);
});
