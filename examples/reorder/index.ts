import { type BundleContext, serviceKey } from 'cruet';
import { Command, defineCommand } from 'cruet/shell';

const Stock = serviceKey<{ levels(): Promise<Record<string, number>> }>('example.Stock');

export function start(context: BundleContext): void {
  context.use({ stock: Stock.filter('(site=main)') }, ({ stock }, scope) => {
    const list = defineCommand({
      scope: 'reorder',
      name: 'list',
      description: 'Lists what is running out',
      listing: true,
      run: async () => ({
        columns: [
          { key: 'item', title: 'Item' },
          { key: 'left', title: 'Left', align: 'right' },
        ],
        rows: Object.entries(await stock.levels()).flatMap(([item, left]) => (left < 10 ? { item, left } : [])),
      }),
    });
    scope.provide(Command, list);
  });
}
