import { expect, test } from 'vitest';
import { listCommand } from '../../../bundles/shell-commands/bundle-commands/list.ts';

const location = 'https://ann:hunter2@repo.test/shop.tgz';
const shop = { id: 7, name: '@acme/shop', symbolicName: 'acme.shop', version: '1.2.0', startLevel: 80, location };
const bundles = () => [{ ...shop, updateLocation: location, revisions: () => [] }];
const list = (selector) =>
  listCommand({ bundles, properties: new Map() }).run({ args: { ids: [selector] }, options: {}, setStatus() {} });

test.each(['@acme/shop', '@acme/shop/1.2.0', '@acme/.*/1.*', '.*repo.test.*', location])(
  '%s selects the bundle, whose credentials are masked',
  async (selector) => {
    const masked = 'https://***@repo.test/shop.tgz';
    expect((await list(selector)).rows).toMatchObject([{ id: 7, location: masked, updateLocation: masked }]);
  },
);

test('a pattern cannot probe a password', async () => {
  await expect(list('.*ann:h.*')).rejects.toThrow('No matching bundles');
});

test('a pattern past the limits is refused', async () => {
  await expect(list('a'.repeat(1001))).rejects.toThrow('over 1000 characters');
  await expect(list('.{1000}'.repeat(11))).rejects.toThrow('repeats too much');
});
