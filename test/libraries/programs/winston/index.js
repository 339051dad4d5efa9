const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { createLogger, format, transports } = require('winston');

exports.answer = async ({ folder }) => {
  const filename = join(folder, 'app.log');
  const file = new transports.File({ filename });
  const logger = createLogger({
    format: format.combine(format.splat(), format.json()),
    defaultMeta: { service: 'shop' },
    transports: [file],
  });
  logger.info('Sold %d', 3);
  logger.debug('Below the level');
  logger.child({ order: 7 }).error('Refused');
  const finished = once(file, 'finish');
  logger.end();
  await finished;
  logger.close();
  return readFileSync(filename, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
};
