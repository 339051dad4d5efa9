const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const log4js = require('log4js');
const { events } = require('./memory-appender.js');

exports.answer = async ({ folder }) => {
  const filename = join(folder, 'app.log');
  log4js.configure({
    appenders: {
      file: { type: 'file', filename, layout: { type: 'pattern', pattern: '%p %c %f{1}:%l %m' } },
      memory: { type: join(__dirname, 'memory-appender') },
    },
    categories: { default: { appenders: ['file', 'memory'], level: 'info', enableCallStack: true } },
  });
  log4js.getLogger('cheese').warn('Too ripe');
  await new Promise((resolve) => log4js.shutdown(resolve));
  return { file: readFileSync(filename, 'utf8'), events };
};
