import cron from 'node-cron';

export async function answer() {
  let task;
  const { date } = await new Promise((resolve) => {
    task = cron.schedule('* * * * * *', resolve);
  });
  await task.destroy();
  return { milliseconds: date.getMilliseconds(), status: await task.getStatus(), valid: cron.validate('61 * * * *') };
}
