const { execFileSync } = require('node:child_process');
const { join } = require('node:path');

require('dotenv').config({ path: join(__dirname, '.env'), quiet: true });

exports.answer = () => ({
  url: process.env.DATABASE_URL,
  inChild: execFileSync('sh', ['-c', 'printf %s "$DATABASE_URL"'], { encoding: 'utf8' }),
});
