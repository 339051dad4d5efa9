import { cpus, loadavg } from 'node:os';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** A count of rounds. With CRUET_BENCH=brief it is a twentieth, which only shows that the measurement works. */
export function counted(full) {
  return process.env.CRUET_BENCH === 'brief' ? Math.ceil(full / 20) : full;
}

export async function millisecondsOf(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** Runs each side in turn, round after round, so that a slow spell of the machine falls on all. Gives each side's values. */
export async function alternate(rounds, sides) {
  const values = Object.fromEntries(Object.keys(sides).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    const order = round % 2 === 0 ? Object.keys(sides) : Object.keys(sides).reverse();
    for (const name of order) values[name].push(await sides[name]());
  }
  return values;
}

export const shown = (value) => Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });

export function printHeading() {
  const machine = `${cpus().length} × ${cpus()[0].model}, load ${loadavg()[0].toFixed(1)}`;
  console.log(`Node ${process.version} on ${machine}\n`);
  console.log('| Work | Cruet | Beside | Ratio (range) | Target | |\n|---|--:|--:|--:|--:|---|');
}

/**
 * Prints a row of the table. The ratio is that of the medians, and its range that of the rounds. With `atMost` it is
 * ours over theirs; with `atLeast` it is how many times quicker we are.
 */
export function printRatio(work, { ours, theirs, unit, peer, atMost, atLeast }) {
  const ratioOf = (a, b) => (atLeast === undefined ? a / b : b / a);
  const ratio = ratioOf(median(ours), median(theirs));
  const rounds = ours.map((value, round) => ratioOf(value, theirs[round]));
  const target = atLeast === undefined ? `≤ ${atMost}` : `≥ ${shown(atLeast)}`;
  const isMet = atLeast === undefined ? ratio <= atMost : ratio >= atLeast;
  printRow(
    work,
    `${shown(median(ours))} ${unit}`,
    `${peer} ${shown(median(theirs))} ${unit}`,
    `${shown(ratio)} (${shown(Math.min(...rounds))} to ${shown(Math.max(...rounds))})`,
    ...((atLeast ?? atMost) === undefined ? ['', ''] : [target, isMet ? 'met' : 'MISSED']),
  );
}

export function printRow(...cells) {
  console.log(`| ${cells.join(' | ')} |`);
}
