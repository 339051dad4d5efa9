import _, { debounce, groupBy, template } from 'lodash-es';

export async function answer() {
  const last = await new Promise((resolve) => {
    const settle = debounce(resolve, 5);
    for (const value of [1, 2, 3]) settle(value);
  });
  return {
    last,
    groups: groupBy([6.1, 4.2, 6.3], Math.floor),
    text: template('Hello, <%= name %>')({ name: 'Ada' }),
    chained: _([3, 1, 2]).sortBy().take(2).value(),
  };
}
