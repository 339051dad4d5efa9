import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test, vi } from 'vitest';
import { openClient } from '../../../bundles/cluster/etcd/client.ts';
import { describeWithEtcd, startEtcd, startRelay } from '../../support/cluster.ts';
import { freePort } from '../../support/programs.ts';

describeWithEtcd('a closed client of etcd', async (cleanup) => {
  const etcd = await startEtcd(cleanup);
  const key = Buffer.from('key');
  const open = (relay, settings = {}) => openClient(`http://127.0.0.1:${relay.port}`, settings, '.');

  test.each([
    ['a request', {}],
    ['a login', { username: 'cruet' }],
  ])('leaves no socket of %s that got no answer', async (_, settings) => {
    const relay = await startRelay(cleanup, etcd.port);
    const client = await open(relay, settings);
    relay.cut();
    const failed = expect(client.call('KV.Range', { key })).rejects.toThrow('UNAVAILABLE');
    await expect.poll(() => relay.accepted()).toBe(1);
    client.close();
    await failed;
    await expect.poll(() => relay.connections()).toBe(0);
  });

  test('does not connect when the pause after a failure is over', async ({ onTestFinished }) => {
    const relay = await startRelay(cleanup, await freePort());
    const client = await open(relay);
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    await expect(client.call('KV.Range', { key })).rejects.toThrow('UNAVAILABLE');
    client.close();
    await vi.advanceTimersByTimeAsync(60_000);
    vi.useRealTimers();
    // A connection made in that minute is accepted ahead of this one.
    await once(connect(relay.port, '127.0.0.1').resume(), 'close');
    expect(relay.accepted()).toBe(2);
  });
});
