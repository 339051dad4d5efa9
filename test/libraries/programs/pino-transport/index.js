const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const pino = require('pino');

exports.answer = async ({ folder }) => {
  const destination = join(folder, 'app.log');
  // pino resolves the target from its caller's file, which it takes from a stack trace, and loads it in a thread.
  const transport = pino.transport({
    target: 'pino-pretty',
    options: { destination, colorize: false, ignore: 'time,pid,hostname' },
  });
  await once(transport, 'ready');
  pino({ redact: ['card'] }, transport).info({ card: '4242' }, 'Paid');
  transport.ref();
  transport.end();
  await once(transport, 'close');
  return { log: readFileSync(destination, 'utf8') };
};
