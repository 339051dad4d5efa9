import { z } from 'zod';

enum Size {
  Small = 'small',
  Large = 'large',
}

const Order = z.object({ email: z.email(), size: z.enum(Size), count: z.coerce.number().int().default(1) });

export function answer() {
  return {
    taken: Order.parse({ email: 'ada@example.com', size: Size.Large, count: '3' }),
    refused: Order.safeParse({ email: 'none', size: 'huge' }).error?.issues.map(({ message }) => message),
  };
}
