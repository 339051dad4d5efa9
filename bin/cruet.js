#!/usr/bin/env node
if (require('node:fs').existsSync(`${__dirname}/../dist/boot.cjs`)) {
  require('../dist/boot.cjs');
} else {
  console.error('Cruet is not built yet. Run "npm install" in its folder, or "npm start".');
  process.exit(1);
}
