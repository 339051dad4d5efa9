import { describe, expect, it } from 'vitest';
import { STANDARD_BUNDLES } from '../../lib/files/standard-bundles.ts';
import { speaker } from '../support/bundles.ts';
import { startContainer } from '../support/container.ts';
import { heapGrowthOver } from '../support/heap.ts';
import { lacks } from '../support/programs.ts';

const MEGABYTE = 1024 * 1024;

/** Half of its megabyte is data and half is the text of its code, which V8 would otherwise cache. */
const heavy = speaker('subject', 'data.length + text.length', {
  top: `const data = new Array(${MEGABYTE / 16}).fill(0.5); const text = '${'x'.repeat(MEGABYTE / 2)}';`,
  before: 'setInterval(() => data[0]++, 60_000);',
});

/** The megabyte is held by a class, a singleton and an instance, which tsyringe and the registry have all seen. */
const heavyComponents = `
  import { serviceKey } from 'cruet';
  import { component, inject, singleton } from 'cruet/components';
  import { defineSettings } from 'cruet/config';
  export { start } from 'cruet/components';
  const Settings = defineSettings('subject', { size: { type: 'integer', default: 1, description: 'Any' } });
  @singleton() class Store { data = new Array(${MEGABYTE / 16}).fill(0.5); }
  @component({ provides: serviceKey('subject') }) class Subject {
    static text = '${'x'.repeat(MEGABYTE / 2)}';
    constructor(@inject(Store) private store, @inject(Settings) private settings) {}
  }`;

describe.skipIf(lacks('ssh'))('old code', () => {
  it('of a standard bundle is freed after its restart', async () => {
    const container = await startContainer();
    // These two serve the console that asks, which keeps the run that it began with.
    const serving = ['shell', 'ssh-server'];
    const names = [...STANDARD_BUNDLES.keys()];
    for (const name of names.filter((each) => !serving.includes(each)))
      await container.exec(`bundle:restart -f ${name}`);
    await expect.poll(() => container.json('bundle:leaks')).toEqual([]);
  });

  it('is freed though another bundle keeps a timer that it made when this one called', async () => {
    const top = "import { serviceKey } from 'cruet'; const Clock = serviceKey('clock');";
    const clock = 'context.provide(Clock, { wind: () => void setInterval(() => {}, 60_000) });';
    const files = {
      'deploy/clock.ts': speaker('clock', "''", { top, before: clock }),
      'deploy/user.ts': speaker('user', "context.get(Clock).wind() ?? 'wound'", { top }),
    };
    const container = await startContainer({ files });
    await container.exec('user:say');
    await container.exec('bundle:restart user');
    await expect.poll(() => container.json('bundle:leaks'), { timeout: 15_000 }).toEqual([]);
    expect(await container.exec('bundle:resources clock')).toMatch(/interval.*clock\.ts:\d+/);
  });

  it.each([
    ['a bundle', heavy],
    ['a bundle of components', heavyComponents],
  ])('is freed over 1,000 updates of %s that holds 1 MB', { timeout: 600_000 }, async (kind, source) => {
    const { growth, state, leaks } = await heapGrowthOver(1000, source);
    console.info(
      `Node ${process.version}: 1,000 updates of ${kind} grew the heap by ${(growth / MEGABYTE).toFixed(2)} MB`,
    );
    expect({ state, leaks }).toEqual({ state: 'Active', leaks: [] });
    expect(growth).toBeLessThan(5 * MEGABYTE);
  });

  it('is listed by bundle:leaks for as long as something holds it', async () => {
    const files = {
      'deploy/leaky.ts': speaker('leaky', '{ delete Intl.kept; }', { before: 'Intl.kept ??= () => 1;' }),
      'deploy/clean.ts': speaker('clean', "'clean'"),
    };
    const container = await startContainer({ files });
    await container.exec('clean:say; bundle:update leaky; bundle:update clean');
    expect(await container.json('bundle:leaks')).toMatchObject([{ name: 'leaky', revision: 1 }]);
    await container.exec('leaky:say');
    expect(await container.json('bundle:leaks')).toEqual([]);
  });
});
