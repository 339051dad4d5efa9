export const karaf = (type) => `org.apache.karaf:type=${type},name=root`;

/** POSTs a Jolokia request, or an array of them, and gives the reply. */
export async function jolokia(container, request, user = 'karaf') {
  const response = await container.fetch('/jolokia/', { user, method: 'POST', body: JSON.stringify(request) });
  if (response.status !== 200) throw new Error(`HTTP ${response.status}: ${await response.text()}`);
  return response.json();
}

/** A bundle with an MBean of every kind of member. */
export const SHOP = `import { MBean } from 'cruet/management';
export function start(context) {
  const state = { limit: 5, open: true, pin: '1234', shelf: { 'a/b': 1, fruit: [{ name: 'fig', kg: 2 }, { name: 'yam' }] } };
  const plain = (key, type, more) => ({
    type, description: key, get: () => state[key], set: (value) => void (state[key] = value), ...more,
  });
  let emit;
  context.provide(MBean, {
    name: 'acme:type=Shop,branch="a,b/c"',
    description: 'A shop',
    attributes: {
      Limit: plain('limit', 'int'),
      Open: plain('open', 'boolean'),
      Pin: plain('pin', 'string', { secret: true }),
      Shelf: plain('shelf', 'map'),
      Sales: { type: 'long', description: 'Sales', get: () => 7 },
    },
    operations: {
      echo: { role: 'viewer', description: 'Echoes', returns: 'list', parameters: { a: { type: 'string' }, b: { type: 'string[]', optional: true } }, run: Object.values },
      loop: { role: 'viewer', description: 'A cycle', returns: 'map', run() { const a = { big: 2n ** 70n }; return Object.assign(a, { a }); } },
      sell: { description: 'Sells', parameters: { type: { type: 'string' } }, run: ({ type }) => emit?.({ type, message: 'Sold', userData: { kg: 1 } }) },
      unlock: { description: 'Fails', parameters: { password: { type: 'string' } }, run({ password }) { throw new Error('Wrong: ' + password); } },
    },
    notifications: { types: ['sale'], description: 'Sales', subscribe(given) { emit = given; return () => (emit = undefined); } },
  });
}
`;
export const SHOP_NAME = 'acme:type=Shop,branch="a,b/c"';
