import type { BundleContext } from 'cruet';
import { Command, defineCommand } from 'cruet/shell';

function isPrime(number: number): boolean {
  for (let divisor = 2; divisor * divisor <= number; divisor++) if (number % divisor === 0) return false;
  return true;
}

export function start(context: BundleContext): void {
  const count = defineCommand({
    scope: 'primes',
    name: 'count',
    description: 'Counts the primes below a number, while the console goes on answering',
    arguments: { limit: { description: 'Where to stop', type: 'integer', required: true } },
    run({ args }) {
      let found = 0;
      for (let number = 2; number < args.limit; number++) if (isPrime(number)) found++;
      return found;
    },
  });
  context.provide(Command, count);
}
