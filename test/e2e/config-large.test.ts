import { describe, expect, test } from 'vitest';
import { lacks } from '../support/programs.ts';
import { sharedContainer } from '../support/shared-container.ts';

const lines = (line) => (entries) => entries.map(([key, value]) => line(key, value)).join('\n');
const entryLines = lines((key, value) => `<entry key="${key}">${value}</entry>`);
const FORMATS = [
  ['plain.cfg', lines((key, value) => `${key} = ${value}`)],
  ['typed.config', lines((key, value) => `${key} = "${value}"`)],
  ['sections.ini', lines((key, value) => `${key} = ${value}`)],
  ['nested.cfg.json', (entries) => JSON.stringify(Object.fromEntries(entries), null, 2)],
  ['markup.cfg', (entries) => `<properties>\n${entryLines(entries)}\n</properties>`],
];

/** Counts processor time, which other programs on the machine do not stretch: in all, and at most between two ticks. */
const PROBE = `import { Command } from 'cruet/shell';
const now = () => process.cpuUsage().user + process.cpuUsage().system;
export function start(context) {
  let ticks, timer;
  const command = (name, run) => context.provide(Command, { scope: 'probe', name, description: name, run });
  command('begin', () => {
    ticks = [now()];
    timer = setInterval(() => ticks.push(now()), 1);
  });
  command('end', () => {
    clearInterval(timer);
    ticks.push(now());
    const longest = Math.max(...ticks.slice(1).map((tick, at) => tick - ticks[at]));
    return JSON.stringify({ total: ticks.at(-1) - ticks[0], longest });
  });
}`;

describe.skipIf(lacks('ssh'))('a rollback of 20,000 keys', async () => {
  const container = await sharedContainer({ files: { 'deploy/probe.js': PROBE } });

  /** The quicker of two rollbacks, of which the second undoes the first. */
  async function rollBack(file, render, count) {
    const pid = `${count}${file.split('.')[0]}`;
    const entries = (word) => Array.from({ length: count }, (_, n) => [`key${n}`, `${word} ${n}`]);
    for (const word of ['old', 'new']) {
      container.write({ [`etc/${count}${file}`]: render(entries(word)) });
      await container.exec(`config:exists ${pid}`);
    }
    const runs = [];
    for (const word of ['old', 'new']) {
      const output = await container.exec(`probe:begin && config:rollback ${pid} && probe:end`);
      runs.push(JSON.parse(output.trim().split('\n').at(-1)));
      expect(await container.json(`config:property-list -p ${pid}`)).toEqual(Object.fromEntries(entries(word)));
    }
    await container.exec(`config:delete ${pid}`);
    return runs.sort((a, b) => a.total - b.total)[0];
  }

  test.each(FORMATS)('in %s takes at most 12 times that of 2,000, and lets other work run', async (file, render) => {
    const small = await rollBack(file, render, 2000);
    const large = await rollBack(file, render, 20_000);
    expect(large.total / small.total).toBeLessThanOrEqual(12);
    expect(large.longest).toBeLessThan(large.total / 2);
  });
});
