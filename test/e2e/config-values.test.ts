import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharedContainer } from '../support/shared-container.ts';
import { awkwardText, isPlain, SAMPLES } from '../support/values.ts';

const USER = `import { defineSettings } from 'cruet/config';
const settings = defineSettings('app', { port: { type: 'integer', default: 1, description: 'The port' } });
export const start = (context) => void context.use({ settings }, ({ settings }) => context.log.info('Port ' + settings.port));`;

const container = await sharedContainer({
  env: { APP_PORT: 'eighty' },
  files: {
    ...Object.fromEntries(SAMPLES.map(([name, content]) => [`etc/${name}`, content])),
    'deploy/user.js': USER,
    'etc/app.cfg': 'port = 8080\n',
    'etc/slips.cfg': 'dir = C:\\data\\\nnext = 1\n',
  },
});
const pids = SAMPLES.map(([name]) => name.split('.')[0]);
const quoted = (text) => `'${text.replaceAll("'", `'"'"'`)}'`;

test('what the commands set reads back the same in every format, after a restart and after a rollback', async () => {
  // The console takes a carriage return for the end of a line.
  const text = awkwardText().filter((each) => !each.includes('\r'));
  const texts = [String.raw`\\srv\share`, ...fc.sample(text, { seed: 1, numRuns: 60 })];
  const values = Object.fromEntries(texts.map((text, n) => [`k${n}`, text]));
  const sets = texts.map(
    (text, n) => `config:property-set ${isPlain(text) ? '' : '--literal'} -- k${n} ${quoted(text)}`,
  );
  const expectAll = async () => {
    for (const pid of pids) expect(await container.json(`config:property-list -p ${pid}`), pid).toMatchObject(values);
  };
  for (const pid of pids) await container.exec([`config:edit ${pid}`, ...sets, 'config:update'].join(' && '));
  await expectAll();
  await container.stop();
  await container.start();
  await expectAll();
  await container.exec(pids.map((pid) => `config:rollback ${pid} && config:rollback ${pid}`).join(' && '));
  await expectAll();
});

test('a value is shown, appended to and recorded as it was typed', async () => {
  await container.exec(String.raw`config:property-set -p x d '\\srv\' && config:property-append -p x d '\share'`);
  const value = String.raw`\\srv\\share`;
  expect(await container.exec('config:property-get -p x d; config:property-get --raw -p x d')).toBe(
    `${value}\n${value}\n`,
  );
  expect((await container.json('config:history x')).at(-1).changes).toEqual([
    { key: 'd', before: '\\\\srv\\', after: value },
  ]);
});

test('a value that does not read back as typed gets a note', async () => {
  expect(await container.exec("config:property-set -p y word 'pa${ss}word'")).toContain('--literal');
  container.write({ 'etc/z.cfg.json': '{ "on": true }' });
  expect(await container.exec('config:property-set -p z on no')).toContain('on is saved as a boolean');
});

test('a rollback restores the type of a value too', async () => {
  for (const content of ['{ "a": "5", "b": "x" }', '{ "a": 6, "b": ["y"] }']) {
    container.write({ 'etc/types.cfg.json': content });
    await container.exec('config:exists types');
  }
  await container.exec('config:rollback types');
  expect(container.read('etc/types.cfg.json')).toBe('{ "a": "5", "b": "x" }');
});

test('an invalid override leaves the value of the file, and the log has it and the slips of files', async () => {
  await expect.poll(() => container.log()).toContain('Port 8080');
  expect(container.log()).not.toContain('Port 1\n');
  expect(container.log()).toContain('the environment variable APP_PORT is ignored: port must be a whole number');
  expect(container.log()).toContain('slips.cfg, line 1: a backslash at the end of line 1 makes line 2 part');
});
