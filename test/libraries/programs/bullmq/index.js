import { once } from 'node:events';
import { Queue, Worker } from 'bullmq';
import Redis from 'ioredis';

export async function answer({ redis }) {
  const connection = new Redis(redis, { maxRetriesPerRequest: null });
  const queue = new Queue('paint', { connection });
  const paint = async (job) => {
    if (job.attemptsMade === 0) throw new Error('Still wet');
    return `painted ${job.data.color}`;
  };
  const worker = new Worker('paint', paint, { connection });
  const completed = once(worker, 'completed');
  await queue.add('car', { color: 'blue' }, { attempts: 2 });
  const [job, result] = await completed;
  await worker.close();
  const counts = await queue.getJobCounts('completed', 'failed');
  await queue.close();
  await connection.quit();
  return { result, attempts: job.attemptsMade, counts };
}
