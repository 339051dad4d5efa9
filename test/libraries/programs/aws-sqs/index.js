const { SendMessageCommand, SQSClient } = require('@aws-sdk/client-sqs');

exports.answer = async ({ standIn }) => {
  const client = new SQSClient({
    endpoint: `${standIn}/sqs`,
    useQueueUrlAsEndpoint: false,
    region: 'eu-west-1',
    defaultsMode: 'standard',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
  });
  // The client checks the digest in the reply against what it sent.
  const sent = await client.send(new SendMessageCommand({ QueueUrl: `${standIn}/sqs/orders`, MessageBody: 'salt' }));
  client.destroy();
  return { id: sent.MessageId, digest: sent.MD5OfMessageBody };
};
