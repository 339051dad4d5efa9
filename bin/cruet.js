#!/usr/bin/env node
import { existsSync } from 'node:fs';

const cli = new URL('../dist/cli.js', import.meta.url);
if (existsSync(cli)) {
  import(cli.href);
} else {
  console.error('Cruet is not built yet. Run "npm install" in its folder, or "npm start".');
  process.exit(1);
}
