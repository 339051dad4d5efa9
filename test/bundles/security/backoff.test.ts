import { expect, onTestFinished, test } from 'vitest';
import { networkOf } from '../../../bundles/security/address.ts';
import { Backoff, MAX_ADDRESSES } from '../../../bundles/security/backoff.ts';
import { DEFAULT_SETTINGS } from '../../../bundles/security/settings.ts';

/** After two failures the delay is a minute, so an attempt is either checked at once or visibly held. */
function backoffWith(overrides = {}) {
  const settings = { 'backoff.freeAttempts': 2, 'backoff.delay': 60_000, 'backoff.maxDelay': 60_000, ...overrides };
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const backoff = new Backoff(() => ({ ...DEFAULT_SETTINGS, ...settings }), stop.signal);
  const attempt = (address, user, right) => backoff.attempt(`${address}:1`, user, async () => right || undefined);
  return {
    attempt,
    async fail(address, user, times) {
      for (let n = 0; n < times; n++) await attempt(address, user, false);
    },
    isHeld: (address) =>
      Promise.race([
        attempt(address, 'anyone', true).then(() => false),
        new Promise((resolve) => setImmediate(resolve, true)),
      ]),
  };
}

test('holds back an address that keeps failing, and no other', async () => {
  const { fail, isHeld } = backoffWith();
  await fail('192.0.2.1', 'a', 1);
  expect(await isHeld('192.0.2.1')).toBe(false);
  await fail('192.0.2.1', 'b', 1);
  expect([await isHeld('192.0.2.1'), await isHeld('192.0.2.2')]).toEqual([true, false]);
});

test("a right password clears that user's failures only", async () => {
  const { attempt, fail, isHeld } = backoffWith();
  for (const user of ['a', 'a', 'admin']) {
    await fail('192.0.2.1', user, 1);
    await attempt('192.0.2.1', 'a', true);
  }
  await fail('192.0.2.1', 'admin', 1);
  expect(await isHeld('192.0.2.1')).toBe(true);
});

test('guesses sent at once gain nothing, and a right password gets in after the delay', async () => {
  const { attempt } = backoffWith({ 'backoff.delay': 50, 'backoff.maxDelay': 100 });
  const results = await Promise.allSettled(Array.from({ length: 100 }, () => attempt('192.0.2.1', 'a', false)));
  expect(results.filter(({ status }) => status === 'fulfilled').length).toBeLessThanOrEqual(3);
  expect(results.at(-1).reason.message).toContain('too many attempts');
  expect(await attempt('192.0.2.1', 'a', true)).toBe(true);
});

test('forgets an address after a while', async () => {
  const { fail, isHeld } = backoffWith({ 'backoff.forgetAfter': 1, 'backoff.freeAttempts': 1 });
  await fail('192.0.2.1', 'a', 1);
  await new Promise((resolve) => setTimeout(resolve, 5));
  expect(await isHeld('192.0.2.1')).toBe(false);
});

test('remembers a bounded number of addresses', async () => {
  const { fail, isHeld } = backoffWith();
  await fail('192.0.2.1', 'a', 2);
  for (let n = 0; n < MAX_ADDRESSES; n++) await fail(`10.0.${n >> 8}.${n & 255}`, 'a', 1);
  expect(await isHeld('192.0.2.1')).toBe(false);
});

test.each([
  ['::ffff:192.0.2.1:22', '192.0.2.1'],
  ['[2001:db8::1]:22', '2001:db8:0:0::/64'],
  ['2001:0DB8:0:0:1:2:3:4:22', '2001:db8:0:0::/64'],
  ['fe80::1%eth0:22', 'fe80:0:0:0::/64'],
  ['local', 'local'],
])('counts %s as %s', (origin, network) => {
  expect(networkOf(origin)).toBe(network);
});
