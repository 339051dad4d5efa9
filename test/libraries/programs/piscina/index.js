import { Piscina } from 'piscina';

export async function answer() {
  process.env.UNIT = 'kg';
  const pool = new Piscina({ filename: new URL('task.js', import.meta.url).href, minThreads: 1, maxThreads: 1 });
  const sums = await Promise.all([pool.run({ a: 4, b: 6 }), pool.run({ a: 1, b: 2 })]);
  await pool.destroy();
  return { sums };
}
