// Usage: node run-program.js ENTRY GIVEN OUTPUT. Calls a program's `answer` with GIVEN, as JSON, and writes the result.
import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';

const [entry, given, output] = process.argv.slice(2);
const { answer } = await import(pathToFileURL(entry));
writeFileSync(output, JSON.stringify(await answer(JSON.parse(given))));
