import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { speaker } from '../support/bundles.ts';

/** `npm run soak` sets it. Without it the counts are those of the short form. */
export const FULL = process.env.CRUET_SOAK === 'full';
export const SEED = Number(process.env.CRUET_SEED ?? 20_260_101);

/** Numbers from 0 up to 1, the same for the same seed. */
export function seededRandom(seed = SEED) {
  let state = (Math.abs(seed) % 2_147_483_646) + 1;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

export function report(title, figures) {
  const lines = Object.entries(figures).map(([name, value]) => `  ${name}: ${value}\n`);
  if (FULL) process.stdout.write(`\n${title}\n${lines.join('')}`);
}

/** Runs a command line on an open connection. `status` is undefined if the connection was lost first. */
export async function runOn(client, line, input = '') {
  const channel = await promisify(client.exec.bind(client))(line);
  let output = '';
  for (const stream of [channel, channel.stderr]) stream.on('data', (data) => (output += data)).on('error', () => {});
  channel.end(input);
  return new Promise((resolve) => channel.on('close', (status) => resolve({ status: status ?? undefined, output })));
}

/** The output of a command line that must succeed. */
export async function outputOn(client, line) {
  const { status, output } = await runOn(client, line);
  if (status !== 0) throw new Error(`"${line}" ended with ${status}:\n${output}`);
  return output;
}

/** What only an unfinished write has in a base. */
export function debrisOf(container) {
  try {
    return readdirSync(container.base, { recursive: true }).filter((name) => /\.tmp$|staged-\w+$|^lock\./.test(name));
  } catch (error) {
    return [`a folder that is being removed: ${error.path}`];
  }
}

/** A bundle that only answers `<name>:say` with a text. */
export const saying = (name, text) => speaker(name, JSON.stringify(String(text)));
