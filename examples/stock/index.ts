import { type BundleContext, serviceKey } from 'cruet';

interface Stock {
  levels(): Promise<Record<string, number>>;
}
const Stock = serviceKey<Stock>('example.Stock');

export function start(context: BundleContext): void {
  context.provide(Stock, { levels: async () => ({ oil: 12, salt: 40, vinegar: 3 }) }, { site: 'main' });
}
