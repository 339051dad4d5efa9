// The time of config:rollback for 2,000 and 20,000 keys, and the longest that it holds the event loop.
import { isDeepStrictEqual } from 'node:util';
import { harness, withCleanup } from './support/harness.js';
import { alternate, median, printHeading, printRatio } from './support/measure.js';

const ROUNDS = 5;
const [SMALL, LARGE] = [2000, 20_000];

const lines = (entries, line) => entries.map(([key, value]) => line(key, value)).join('\n');
const FORMATS = {
  cfg: ['cfg', (entries) => lines(entries, (key, value) => `${key} = ${value}`)],
  config: ['config', (entries) => lines(entries, (key, value) => `${key} = "${value}"`)],
  json: ['cfg.json', (entries) => JSON.stringify(Object.fromEntries(entries), null, 2)],
  ini: ['ini', (entries) => lines(entries, (key, value) => `${key} = ${value}`)],
  xml: [
    'cfg',
    (entries) =>
      `<properties>\n${lines(entries, (key, value) => `<entry key="${key}">${value}</entry>`)}\n</properties>`,
  ],
};

/** Times the commands between probe:begin and probe:end, and the longest gap between the ticks of a 1 ms timer. */
const PROBE = `
import { Command } from 'cruet/shell';

export function start(context) {
  let begun, last, longest, timer;
  const tick = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  const command = (name, run) => context.provide(Command, { scope: 'probe', name, description: name, run });
  command('begin', () => {
    begun = last = performance.now();
    longest = 0;
    timer = setInterval(tick, 1);
  });
  command('end', () => {
    tick();
    clearInterval(timer);
    return JSON.stringify({ total: last - begun, longest });
  });
}`;

async function measure(name, cleanup) {
  const [extension, render] = FORMATS[name];
  const container = await harness.startContainer({ cleanup, files: { 'deploy/probe.js': PROBE } });
  const entries = (count, first, word) => Array.from({ length: count }, (_, n) => [`key${first + n}`, `${word} ${n}`]);
  const holds = [];
  /** Each rollback undoes the one before: it changes four fifths of the keys, removes a fifth and adds as many. */
  async function rollbackOf(count) {
    const pid = `size${count}`;
    for (const content of [entries(count, 0, 'old'), entries(count, count / 5, 'new')]) {
      container.write({ [`etc/${pid}.${extension}`]: render(content) });
      await container.exec(`config:exists ${pid}`);
    }
    let isOld = false;
    return async () => {
      const output = await container.exec(`probe:begin && config:rollback ${pid} && probe:end`);
      const { total, longest } = JSON.parse(output.trim().split('\n').at(-1));
      isOld = !isOld;
      const expected = Object.fromEntries(isOld ? entries(count, 0, 'old') : entries(count, count / 5, 'new'));
      if (!isDeepStrictEqual(await container.json(`config:property-list -p ${pid}`), expected)) {
        throw new Error(`The rollback of ${pid} gave other values`);
      }
      if (count === LARGE) holds.push(longest);
      return total;
    };
  }
  const times = await alternate(ROUNDS, { ours: await rollbackOf(LARGE), theirs: await rollbackOf(SMALL) });
  printRatio(`Rollback of 20,000 keys, ${name}`, { ...times, unit: 'ms', peer: '2,000 keys', atMost: 12 });
  const hold = `${Math.round(median(holds))} ms (at most ${Math.round(Math.max(...holds))})`;
  console.log(`| Its longest hold of the event loop | ${hold} | | | | |`);
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(FORMATS);
if (!names.every((name) => Object.hasOwn(FORMATS, name))) {
  console.error(`Choose formats from: ${Object.keys(FORMATS).join(', ')}`);
  process.exit(1);
}
printHeading();
for (const name of names) await withCleanup((cleanup) => measure(name, cleanup));
