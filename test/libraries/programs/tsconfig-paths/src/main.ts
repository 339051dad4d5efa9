import { Basket } from '@shop/basket';
import { prices } from '@shop/prices';

export function answer() {
  prices.salt = 3;
  const basket = new Basket();
  return { total: basket.total(['salt', 'oil']), fields: Object.keys(basket) };
}
