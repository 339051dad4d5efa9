// Measures Cruet beside its peers and prints a table. Arguments choose measurements by name.
import { withCleanup } from './support/harness.js';
import { printHeading } from './support/measure.js';

const measurements = {
  ...(await import('./process.js')),
  ...(await import('./kernel.js')),
  ...(await import('./loader.js')),
};
/** Names for several at once. */
const GROUPS = new Map([['loader', ['edit', 'revisions', 'updates', 'start', 'memory']]]);
const named = process.argv.slice(2).flatMap((name) => GROUPS.get(name) ?? name);
const chosen = named.length > 0 ? named : Object.keys(measurements);
const unknown = chosen.find((name) => !Object.hasOwn(measurements, name));
if (unknown) {
  console.error(
    `There is no measurement "${unknown}". Choose from: ${[...Object.keys(measurements), ...GROUPS.keys()].join(', ')}`,
  );
  process.exit(1);
}
printHeading();
for (const name of chosen) await withCleanup(measurements[name]);
