import { describe, expect, it } from 'vitest';
import { serviceKey } from '../../../core/api.ts';
import { bootKernel } from '../../support/kernel.ts';

const nothing = () => {};
const Db = serviceKey('db');

describe('states and levels', () => {
  it('sends an event for each change of state', async () => {
    const { add, contextOf } = await bootKernel();
    const seen = [];
    (await contextOf('observer')).on('bundle', ({ type, bundle }) => seen.push(`${type} ${bundle.state}`));
    const bundle = await add('a', nothing);
    await bundle.uninstall();
    expect(seen).toEqual([
      'installed Resolved',
      'resolved Resolved',
      'starting Starting',
      'started Active',
      'stopping Stopping',
      'stopped Resolved',
      'unresolved Uninstalled',
      'uninstalled Uninstalled',
    ]);
    await expect(bundle.start()).rejects.toThrow('has been uninstalled');
  });

  it('calls off a start that has yet to get its turn', async () => {
    const { add } = await bootKernel();
    const bundle = await add('a', nothing, { options: {} });
    const cancel = new AbortController();
    const starting = bundle.start({ signal: cancel.signal });
    cancel.abort(new Error('too late'));
    await expect(starting).rejects.toThrow('too late');
    expect([bundle.state, bundle.autostart]).toEqual(['Resolved', false]);
  });

  it('starts by rising level and stops by falling level', async () => {
    const { add, framework, kernel } = await bootKernel();
    const order = [];
    await framework.setStartLevel(10);
    for (const startLevel of [90, 20, 120, 60]) {
      const stop = (_, reason) => order.push(`${reason} ${startLevel}`);
      await add(`l${startLevel}`, () => order.push(`start ${startLevel}`), { startLevel, stop });
    }
    await framework.setStartLevel(100);
    expect(framework.bundle(3).diagnose()).toEqual(["Its start level, 120, is above the container's, 100."]);
    await framework.bundle(1).setStartLevel(101);
    await expect(framework.setStartLevel(0)).rejects.toThrow('0 is no start level');
    await kernel.stop();
    expect(order).toEqual(['start 20', 'start 60', 'start 90', 'stop 90', 'shutdown 60', 'shutdown 20']);
  });

  it('releases what a failed or hanging start had acquired', async () => {
    const { add, framework } = await bootKernel({ properties: { 'cruet.lifecycle.timeout': '100' } });
    const hanging = (context) => new Promise(() => context.provide(Db, 'x'));
    await expect(add('a', hanging)).rejects.toThrow('start did not finish within 100 ms');
    expect([framework.bundle(1).state, framework.services()]).toEqual(['Failure', []]);
  });

  it('refuses a second bundle of a name, and any change to bundle 0', async () => {
    const { add, framework } = await bootKernel();
    await add('a', nothing);
    await expect(add('a', nothing)).rejects.toThrow('a is installed already, as bundle 1');
    await expect(framework.bundle(0).stop()).rejects.toThrow('system:shutdown');
  });
});

it('refuses a system property that would keep the next boot from coming up', async () => {
  const { framework } = await bootKernel();
  expect(() => framework.setProperty('karaf.systemBundlesStartLevel', 'abc')).toThrow('Give a whole number');
  expect(framework.properties.has('karaf.systemBundlesStartLevel')).toBe(false);
});

describe('requires', () => {
  it('names what is missing, of the wrong version or circular', async () => {
    const { add } = await bootKernel();
    const install = (name, requires) => add(name, nothing, { requires, options: {} });
    const app = await install('app', { db: '^1.0.0', mail: '^2.0.0' });
    await install('db', { driver: '*' });
    await install('mail', {});
    expect([app.state, ...app.diagnose()]).toEqual([
      'Installed',
      'It requires db (2), which requires driver *, which is not installed. Deploy driver.',
      'It requires mail ^2.0.0, but mail (3) has version 1.0.0. Update one of the two.',
    ]);
    await install('driver', { app: '*' });
    await expect(app.start()).rejects.toThrow('circular: app -> db -> driver -> app');
  });

  it('runs a bundle only while those it requires run', async () => {
    const { add } = await bootKernel();
    const order = [];
    const make = (name, requires) =>
      add(name, () => order.push(`+${name}`), { requires, stop: () => order.push(`-${name}`), options: {} });
    const [app, db] = [await make('app', { db: '1.x' }), await make('db', {})];
    await expect(app.start()).rejects.toThrow('It requires db (2), which is not running. Run bundle:start 2.');
    expect(app.state).toBe('Waiting');
    await db.start();
    await db.restart();
    await db.uninstall();
    expect(order).toEqual(['+db', '+app', '-app', '-db', '+db', '+app', '-app', '-db']);
    expect(app.state).toBe('Installed');
  });

  it('simulates a stop through requirements and services, and changes nothing', async () => {
    const { add } = await bootKernel();
    const Api = serviceKey('api');
    const db = await add('db', (context) => context.provide(Db, {}));
    await add('app', nothing, { requires: { db: '^1' } });
    await add('api', (context) => context.use({ db: Db }, (_, scope) => scope.provide(Api, {})));
    await add('web', (context) => context.use({ api: Api }, nothing));
    await add('stats', (context) => context.use({ db: Db.optional() }, nothing));
    const impacts = (await db.simulate('stop')).map(({ bundle, effect, reason }) => [bundle.name, effect, reason]);
    expect(impacts).toEqual([
      ['app', 'stop', 'requires db ^1'],
      ['api', 'wait', 'uses the service db of db'],
      ['stats', 'rebind', 'uses the service db of db'],
      ['web', 'wait', 'uses the service api of api'],
    ]);
    expect(db.state).toBe('Active');
  });
});

describe('the lifecycle queue', () => {
  it.each(['start', 'a use block'])('lets a bundle ask for its own restart in %s', async (place) => {
    const { add } = await bootKernel();
    const reasons = [];
    const work = async (context) => {
      reasons.push(context.startReason);
      if (reasons.length === 1) await context.bundle.restart();
    };
    const bundle = await add('a', (context) =>
      place === 'start' ? work(context) : context.use({}, () => work(context)),
    );
    await expect.poll(() => [bundle.state, ...reasons]).toEqual(['Active', 'start', 'restart']);
  });

  it('lets a starting bundle restart its host, and start another', async () => {
    const { add } = await bootKernel();
    const order = [];
    const host = await add('host', () => order.push('host'));
    const other = await add('other', () => order.push('other'), { options: {} });
    const start = async (context) => {
      if (context.startReason === 'start') await Promise.all([other.start(), host.restart()]);
      order.push('guest');
    };
    await add('guest', start, { requires: { host: '*' } });
    await expect.poll(() => order).toEqual(['host', 'other', 'guest', 'host', 'guest']);
  });

  it('lets a block that runs later restart its own bundle', async () => {
    const { add, contextOf } = await bootKernel();
    let runs = 0;
    await add('a', (context) => context.use({ db: Db }, () => ++runs === 1 && context.bundle.restart()));
    (await contextOf('provider')).provide(Db, {});
    await expect.poll(() => runs).toBe(2);
  });
});

describe('hand-over', () => {
  it('passes a value on, and releases what nobody claims', async () => {
    const { add } = await bootKernel();
    const released = [];
    let count = 0;
    const stop = (context) => {
      for (const name of ['count', 'spare']) context.handOver(name, count, { release: () => released.push(name) });
    };
    const bundle = await add('a', (context) => (count = (context.claim('count') ?? 0) + 1), { stop });
    await bundle.restart();
    expect([count, released]).toEqual([2, ['spare']]);
    await bundle.stop();
    expect(released).toEqual(['spare', 'spare', 'count']);
    await bundle.start();
    expect(count).toBe(1);
  });

  it('undoes a restart that fails, with the same value', async () => {
    const { add } = await bootKernel();
    const seen = [];
    const start = (context) => {
      seen.push([context.startReason, context.claim('state')]);
      context.use({}, () => {
        if (context.startReason === 'restart') throw new Error('port taken');
      });
    };
    const stop = (context, reason) => context.handOver('state', reason, { release: () => seen.push('released') });
    const bundle = await add('a', start, { stop });
    await expect(bundle.restart()).rejects.toThrow(/port taken.*\nWhat ran before runs again/);
    expect(seen).toEqual([
      ['start', undefined],
      ['restart', 'restart'],
      ['rollback', 'restart'],
    ]);
    expect(bundle.state).toBe('Active');
  });
});
