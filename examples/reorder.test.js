import assert from 'node:assert/strict';
import { test } from 'node:test';
import { serviceKey } from 'cruet';
import { startKernel } from 'cruet/testing';

test('lists what is running out', async (t) => {
  const kernel = await startKernel();
  t.after(() => kernel.stop());
  await kernel.install(new URL('stock', import.meta.url));
  await kernel.install(new URL('reorder', import.meta.url));

  await kernel.provide(serviceKey('example.Stock'), { levels: async () => ({ pepper: 2 }) }, { site: 'main' });
  assert.deepEqual(JSON.parse(await kernel.run('reorder:list --json')), [{ item: 'pepper', left: 2 }]);
});
