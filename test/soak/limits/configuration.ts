import { readdirSync, rmSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { waitForLog } from '../../support/bundles.ts';
import { startWebServer } from '../../support/features.ts';
import { expectToLast, long, ownTrial, times } from './trial.ts';

async function expectFileRefused({ container }, name, text, message) {
  container.write({ [`etc/${name}.cfg`]: text });
  await waitForLog(container, new RegExp(`${name}\\.cfg.*${message}`));
  rmSync(container.path(`etc/${name}.cfg`));
}

const sets = (pid, values) => values.map((value) => `config:property-set -p ${pid} key ${value}`).join(' && ');

export const CONFIGURATION = {
  'A configuration file': (limit, trial) =>
    expectFileRefused(trial, 'large', '#'.repeat(limit + 1), `limit of ${limit / 2 ** 20} MiB`),
  'A new PID': (limit, { refuses }) => refuses(sets('a'.repeat(limit + 1), [1]), `up to ${limit} letters`),
  'References within references': (limit, trial) =>
    expectFileRefused(trial, 'deep', `a = ${'${'.repeat(limit + 1)}b${'}'.repeat(limit + 1)}`, `than ${limit} deep`),
  'A value, once its references are replaced': (limit, trial) =>
    expectFileRefused(
      trial,
      'value',
      `a = ${'x'.repeat(limit / 2)}\nb = x\${a}\${a}`,
      `${limit / 2 ** 20} MiB a value`,
    ),
  'All that references put into one file'(limit, trial) {
    const copies = times(limit / 2 ** 19 + 1, (n) => `b${n} = \${a}\n`).join('');
    return expectFileRefused(trial, 'total', `a = ${'x'.repeat(2 ** 19)}\n${copies}`, `${limit / 2 ** 20} MiB a file`);
  },
  async 'Revisions in the history of a PID'(limit, { exec, json }) {
    await exec(sets('often', times(limit + 1, String)));
    expect(new Set((await json('config:history often')).map(({ revision }) => revision)).size).toBe(limit);
  },
  async 'The history of a PID'(limit, { exec, json }) {
    // Each revision but the first holds two values, so nine hold just over the limit.
    for (const letter of 'abcdefghi') await exec(sets('bulky', [letter.repeat(limit / 17)]));
    expect((await json('config:history bulky')).map(({ revision }) => revision)).toEqual(times(8, (n) => n + 2));
  },
  'Histories of deleted PIDs': long(async (limit) => {
    const { container, exec } = await ownTrial();
    const histories = () => readdirSync(container.path('data/storage/cruet.config-admin/history')).length;
    await exec(`${sets('kept', [1])} && config:history kept`);
    const live = histories();
    for (let n = 0; n <= limit; n++) await exec(`${sets(`gone${n}`, [1])} && config:delete gone${n}`);
    await expect.poll(histories).toBe(live + limit);
  }),
  'A download by `config:install`': long(async (limit, { refuses }) => {
    const server = await startWebServer(onTestFinished);
    server.hold('/a.cfg');
    await expectToLast(limit, () => refuses(`config:install ${server.url}/a.cfg a.cfg`, /Cannot download .* 60 s/));
  }),
  async 'A whole number, of either sign'(limit, { container, json }) {
    container.write({ 'etc/numbers.cfg.json': `{ "fits": ${limit}, "over": ${limit + 1}, "under": -${limit + 1} }` });
    const listed = async () => JSON.stringify(await json('config:list "(service.pid=numbers)"'));
    await expect.poll(listed).toMatch(new RegExp(`:${limit}[,}].*"${limit + 1}".*"-${limit + 1}"`));
  },
};
