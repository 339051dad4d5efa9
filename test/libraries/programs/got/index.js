import got, { HTTPError } from 'got';

export async function answer({ standIn }) {
  const client = got.extend({ prefixUrl: standIn, timeout: { request: 30_000 }, retry: { limit: 0 } });
  const data = await client.post('echo', { json: { item: 'oil' }, searchParams: { page: 2 } }).json();
  const error = await client('absent').catch((error) => error);
  return { data, error: [error.name, error.code, error instanceof HTTPError] };
}
