import { GetObjectCommand, NoSuchKey, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';

export async function answer({ standIn }) {
  const client = new S3Client({
    endpoint: `${standIn}/s3`,
    forcePathStyle: true,
    region: 'eu-west-1',
    defaultsMode: 'standard',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
  });
  const get = (Key) => client.send(new GetObjectCommand({ Bucket: 'shop', Key }));
  await client.send(new PutObjectCommand({ Bucket: 'shop', Key: 'note.txt', Body: 'Buy salt' }));
  const text = await (await get('note.txt')).Body.transformToString();
  const error = await get('absent').catch((error) => error);
  client.destroy();
  return { text, error: [error.name, error instanceof NoSuchKey] };
}
