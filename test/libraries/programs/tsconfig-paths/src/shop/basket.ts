import { prices } from './prices';

export class Basket {
  currency = 'EUR';
  // Is no field of an instance, since the base configuration turns useDefineForClassFields off.
  coupon?: string;

  total(items: string[]): number {
    return items.reduce((sum, item) => sum + prices[item], 0);
  }
}
