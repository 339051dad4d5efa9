// A bundle that tells the benchmark at once what has happened in the container.
import { once } from 'node:events';

/** Lets the work of the last round end before the next is timed. */
export const PAUSE_MS = 1000;

/** It takes the process's real output, since a bundle's own goes to the log. */
export const REPORTER = `const { stdout } = (() => {}).constructor('return process')();
import { defineSettings } from 'cruet/config';
const Settings = defineSettings('reporter', { round: { type: 'string', default: '', description: 'A label' } });
export function start(context) {
  context.on('bundle', ({ type, bundle }) => type === 'started' && stdout.write('active ' + bundle.name + '\\n'));
  context.use({ settings: Settings }, ({ settings }) => void stdout.write('delivered ' + settings.round + '\\n'));
}`;

/** Waits until the reporter next says this line. */
export async function reported(container, line) {
  const [from, signal] = [container.output.length, AbortSignal.timeout(120_000)];
  while (!container.output.includes(`${line}\n`, from)) await once(container.process.stdout, 'data', { signal });
}
