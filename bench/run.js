// Measures Cruet beside its peers and prints a table. Arguments choose measurements by name.
import { withCleanup } from './support/harness.js';
import { printHeading } from './support/measure.js';

const measurements = { ...(await import('./process.js')), ...(await import('./kernel.js')) };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(measurements);
const unknown = chosen.find((name) => !Object.hasOwn(measurements, name));
if (unknown) {
  console.error(`There is no measurement "${unknown}". Choose from: ${Object.keys(measurements).join(', ')}`);
  process.exit(1);
}
printHeading();
for (const name of chosen) await withCleanup(measurements[name]);
