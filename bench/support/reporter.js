// A bundle that tells the benchmark at once what has happened in the container.
import { once } from 'node:events';

/** Longer than the compiler stays loaded. */
export const COMPILER_GONE_MS = 3500;

/** It writes to the descriptor, since a bundle's `console` goes to the log. */
export const REPORTER = `import { writeSync } from 'node:fs';
import { defineSettings } from 'cruet/config';
const Settings = defineSettings('reporter', { round: { type: 'string', default: '', description: 'A label' } });
export function start(context) {
  context.on('bundle', ({ type, bundle }) => type === 'started' && writeSync(1, 'active ' + bundle.name + '\\n'));
  context.use({ settings: Settings }, ({ settings }) => void writeSync(1, 'delivered ' + settings.round + '\\n'));
}`;

/** Waits until the reporter next says this line. */
export async function reported(container, line) {
  const [from, signal] = [container.output.length, AbortSignal.timeout(120_000)];
  while (!container.output.includes(`${line}\n`, from)) await once(container.process.stdout, 'data', { signal });
}
