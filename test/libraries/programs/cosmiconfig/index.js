const { join } = require('node:path');
const { cosmiconfig, cosmiconfigSync } = require('cosmiconfig');
const defaults = require('./defaults.js');

exports.answer = async () => {
  defaults.port = 8080;
  const found = await cosmiconfig('shop').search(__dirname);
  // The synchronous loader takes the file out of require.cache first, so each load runs it again.
  const load = () => cosmiconfigSync('till', { cache: false }).load(join(__dirname, 'till.config.cjs')).config;
  return { shop: found.config, till: [load(), load()] };
};
