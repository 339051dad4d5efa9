import { createClient } from 'redis';

export async function answer({ redis }) {
  const client = await createClient({ url: redis }).connect();
  const replies = await client.multi().set('visits', 1).incr('visits').exec();
  await client.hSet('user', { name: 'Ada' });
  const user = await client.hGetAll('user');
  await client.close();
  return { replies, user };
}
