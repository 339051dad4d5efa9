import { describe, expect, it } from 'vitest';
import { serviceKey } from '../../../core/api.ts';
import { bootKernel } from '../../support/kernel.ts';

const Db = serviceKey('db');
const Cache = serviceKey('cache');

describe('scopes', () => {
  it('release newest first, once, and go on after a failure or a hang', async () => {
    const { contextOf, log } = await bootKernel({ properties: { 'cruet.lifecycle.timeout': '200' } });
    const scope = (await contextOf('a')).child();
    const order = [];
    scope.add(() => order.push('first'));
    scope.add(() => new Promise(() => {}));
    scope.add({ [Symbol.asyncDispose]: async () => order.push(await 'disposable') });
    scope.add(() => Promise.reject(new Error('broken')));
    scope.child().add(() => order.push('child'));
    await Promise.all([scope.close(), scope.close()]);
    scope.add(() => order.push('late'));
    expect(order).toEqual(['child', 'disposable', 'first', 'late']);
    expect(scope.signal.aborted).toBe(true);
    expect(log.join('\n')).toMatch(/clean-up failed: broken\n.*did not finish within 200 ms/);
  });

  it('release at once what a bundle registers while it is stopping', async () => {
    const { add, framework } = await bootKernel();
    const seen = [];
    const stop = (context) => {
      context.provide(Db, 'late');
      context.add(() => seen.push('released'));
      context.use({}, () => seen.push('ran'));
      seen.push(framework.services().length);
    };
    await (await add('a', () => {}, { stop })).stop();
    expect(seen).toEqual(['released', 0]);
  });
});

describe('use', () => {
  it('runs while its services exist, whatever the start order', async () => {
    const { add } = await bootKernel();
    const seen = [];
    const user = await add('user', (context) =>
      context.use({ db: Db }, ({ db }, scope) => {
        seen.push(`with ${db}`);
        scope.add(async () => seen.push(await 'let go'));
      }),
    );
    expect([user.state, ...user.diagnose()]).toEqual(['Waiting', expect.stringContaining('the service db')]);
    const provider = await add('provider', (context) => context.provide(Db, 'db'), { stop: () => seen.push('stop') });
    expect(user.state).toBe('Active');
    await provider.restart();
    await provider.stop();
    expect(seen).toEqual(['with db', 'let go', 'stop', 'with db', 'let go', 'stop']);
    expect(user.state).toBe('Waiting');
  });

  it('follows optional, many and filtered needs, and a better ranking', async () => {
    const { add, contextOf } = await bootKernel();
    let now: unknown;
    const needs = { one: Db.filter('(zone=eu)'), all: Db.many(), cache: Cache.optional() };
    await add('user', (context) => context.use(needs, (services) => (now = services)));
    const provider = await contextOf('provider');
    provider.provide(Db, 'us', { zone: 'us' });
    provider.provide(Db, 'eu', { zone: 'eu' });
    await expect.poll(() => now).toEqual({ one: 'eu', all: ['us', 'eu'], cache: undefined });
    const better = provider.provide(Db, 'eu2', { zone: 'eu', 'service.ranking': 1 });
    provider.provide(Cache, 'c');
    await expect.poll(() => now).toEqual({ one: 'eu2', all: ['eu2', 'us', 'eu'], cache: 'c' });
    better.setProperties({ zone: 'asia' });
    await expect.poll(() => now).toEqual({ one: 'eu', all: ['us', 'eu', 'eu2'], cache: 'c' });
  });

  it('leaves the bundle in Failure while its block has failed, and tries again with other services', async () => {
    const { add, contextOf, framework } = await bootKernel();
    const provider = await contextOf('provider');
    provider.provide(Db, 'bad');
    const start = (context) =>
      context.use({ db: Db }, ({ db }, scope) => {
        scope.provide(Cache, db);
        if (db === 'bad') throw new Error('cannot connect');
      });
    await expect(add('user', start)).rejects.toThrow(/Cannot start user \(2\): cannot connect/);
    expect([framework.bundle(2).state, provider.get(Cache)]).toEqual(['Failure', undefined]);
    provider.provide(Db, 'good', { 'service.ranking': 1 });
    await expect.poll(() => [framework.bundle(2).state, provider.get(Cache)]).toEqual(['Active', 'good']);
  });

  it('keeps the event loop turning when a block undoes its own need', async () => {
    const { add } = await bootKernel();
    const looping = await add('loop', (context) =>
      context.use({ db: Db.optional() }, ({ db }, scope) => db ?? scope.provide(Db, 'own')),
    );
    await looping.stop();
    expect(looping.state).toBe('Resolved');
  });

  it('answers a request with the services made for it alone', async () => {
    const { add } = await bootKernel();
    const Order = serviceKey('order');
    const got = [];
    for (const name of ['a', 'b']) {
      await add(name, (context) => context.use({ db: Db.onRequest(Order, name) }, ({ db }) => got.push([name, db])));
    }
    await add('maker', (context) =>
      context.track(Order, (name, scope, { id }) => scope.provide(Db, `for ${name}`, { 'service.request': id })),
    );
    expect(got).toEqual([
      ['a', 'for a'],
      ['b', 'for b'],
    ]);
  });
});

describe('track', () => {
  it('gives each service a scope, and outlives a failure on one', async () => {
    const { add, contextOf } = await bootKernel();
    const provider = await contextOf('provider');
    const held = new Set();
    const first = provider.provide(Db, 'first');
    const host = await add('host', (context) =>
      context.track(Db, (db, scope) => {
        held.add(db);
        scope.add(() => held.delete(db));
        if (db === 'bad') throw new Error('malformed');
      }),
    );
    const bad = provider.provide(Db, 'bad');
    provider.provide(Db, 'second');
    expect([...held]).toEqual(['first', 'second']);
    expect([host.state, ...host.diagnose()]).toEqual(['Active', expect.stringContaining('malformed')]);
    expect(provider.references(Db)[0].users()).toEqual([host]);
    await Promise.all([first.close(), bad.close()]);
    expect([[...held], host.diagnose()]).toEqual([['second'], []]);
    await host.stop();
    expect(held.size).toBe(0);
  });
});
