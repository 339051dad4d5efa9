const { join } = require('node:path');

process.env.NODE_CONFIG_DIR = join(__dirname, 'config');
process.env.NODE_CONFIG_ENV = 'production';
process.env.SHOP_USER = 'ada';
const config = require('config');

exports.answer = () => config.get('db');
