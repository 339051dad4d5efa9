import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseFilter, serviceKey } from '../../../core/api.ts';
import { parseFilterTree } from '../../../core/services/filter.ts';
import { PropertyIndex } from '../../../core/services/property-index.ts';
import { bootKernel } from '../../support/kernel.ts';

const Db = serviceKey('db');

describe('the service registry', () => {
  it('orders by ranking, then by age, and compares keys by id', async () => {
    const context = await (await bootKernel()).contextOf('a');
    context.provide(Db, 'old');
    context.provide(Db, 'new');
    const low = context.provide(Db, 'low', { 'service.ranking': -1 });
    expect(context.references(serviceKey('db')).map(({ service }) => service)).toEqual(['old', 'new', 'low']);
    low.setProperties({ 'service.ranking': 5 });
    expect(context.get(Db)).toBe('low');
    await low.close();
    expect(context.get(Db)).toBe('old');
  });

  it('sends events, and adds its own properties', async () => {
    const context = await (await bootKernel()).contextOf('a');
    const seen = [];
    context.on('service', ({ type, reference }) => seen.push([type, reference.properties]));
    const registration = context.provide(Db, 'x', { n: 1, objectClass: 'forged' });
    registration.setProperties({ n: 2 });
    await registration.close();
    await registration.close();
    const own = { objectClass: 'db', 'service.id': registration.id, 'service.bundleid': context.bundle.id };
    expect(seen).toEqual([
      ['registered', { ...own, n: 1 }],
      ['modified', { ...own, n: 2 }],
      ['unregistering', { ...own, n: 2 }],
    ]);
  });

  it('looks at one candidate for an equality among 10,000', () => {
    const index = new PropertyIndex();
    for (let n = 0; n < 10_000; n++) index.add({ properties: { n, name: `s${n}`, kind: 'same' } });
    expect([...index.candidates(parseFilterTree('(&(kind=same)(name=s77))'))]).toHaveLength(1);
    expect([...index.candidates(parseFilterTree('(|(n=5)(N=6))'))]).toHaveLength(2);
  });

  it('finds through its indexes what a scan finds', async () => {
    const context = await (await bootKernel()).contextOf('a');
    const scalar = fc.constantFrom('1', '01', 'x', 'true', 1, 2, true, false, 1n);
    const properties = fc.dictionary(fc.constantFrom('a', 'A', 'b'), fc.oneof(scalar, fc.array(scalar)));
    const term = fc.tuple(fc.constantFrom('a', 'B'), scalar).map(([name, value]) => `(${name}=${value})`);
    const filter = fc.oneof(
      term,
      fc.tuple(fc.constantFrom('&', '|'), term, term).map((parts) => `(${parts.join('')})`),
    );
    const registrations = [];
    fc.assert(
      fc.property(fc.nat(), properties, filter, (choice, given, text) => {
        const chosen = registrations[choice % 40];
        if (!chosen) registrations.push(context.provide(Db, {}, given));
        else if (choice % 3) chosen.setProperties(given);
        else void registrations.splice(choice % 40, 1)[0].close();
        const scanned = context.references(Db).filter((each) => parseFilter(text).matches(each.properties));
        expect(context.references(Db.filter(text)).map(({ id }) => id)).toEqual(scanned.map(({ id }) => id));
      }),
      { seed: 4, numRuns: 1500 },
    );
  });

  it('says what to write when it is not given a key', async () => {
    const context = await (await bootKernel()).contextOf('a');
    expect(() => context.provide('db', {})).toThrow("serviceKey('id')");
    expect(() => context.use(Db, () => {})).toThrow('use({ mailer: Mailer }');
    expect(() => Db.filter('a=b')).toThrow('Invalid filter');
  });
});
