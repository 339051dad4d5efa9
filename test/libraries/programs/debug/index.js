process.env.DEBUG = 'shop:*,-shop:quiet';
process.env.DEBUG_HIDE_DATE = 'true';
process.env.DEBUG_COLORS = 'false';
const { format } = require('node:util');
const debug = require('debug');

exports.answer = () => {
  const lines = [];
  debug.log = (...args) => lines.push(format(...args));
  for (const name of ['shop:orders', 'shop:quiet', 'other']) debug(name)('took %o', { id: 1 });
  return { lines };
};
