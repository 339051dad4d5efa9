import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startContainer } from '../support/container.ts';
import { failureOf } from '../support/shared-container.ts';

const USER = `import { defineSettings } from 'cruet/config';
const settings = defineSettings('app', { port: { type: 'integer', default: 1, description: 'The port' } });
export const start = (context) => void context.use({ settings }, () => {});`;

function memoryOf(container) {
  return join(
    'data',
    readdirSync(container.path('data'), { recursive: true }).find((name) => name.endsWith('last-good.json')),
  );
}

test('last good values, declared types and the history outlive kill -9, and starting rewrites nothing', async () => {
  const container = await startContainer({ files: { 'deploy/user.js': USER, 'etc/other.cfg': 'a=1' } });
  await container.exec('config:property-set -p app port 2; config:property-set -p other a 2; bundle:stop user');
  await container.stop('SIGKILL');
  const broken = { 'etc/app.cfg': 'port = abc\n', 'etc/other.cfg': '\na = \\u' };
  container.write(broken);
  await container.start();

  const [app, other] = await container.json('config:list "(|(service.pid=app)(service.pid=other))"');
  expect(app).toMatchObject({ values: { port: '2' }, problem: expect.stringContaining('app.cfg, line 1: port must') });
  expect(other).toMatchObject({ values: { a: '2' }, problem: expect.stringContaining('other.cfg, line 2: ') });
  for (const [name, text] of Object.entries(broken)) expect(container.read(name)).toBe(text);
  expect(statSync(container.path(memoryOf(container))).mode & 0o777).toBe(0o600);
  expect(await failureOf(container, 'config:property-set -p app port xyz')).toContain('port must be a whole number');
  expect((await container.json('config:history app')).map(({ author }) => author)).toEqual(['karaf', '(file)']);
  await container.exec('config:rollback app');
  expect(container.read('etc/app.cfg')).toBe('port = 2\n');

  await container.exec('bundle:uninstall user; config:property-set -p app port xyz');
  expect(container.read('etc/app.cfg')).toBe('port = xyz\n');
});

test('with no last good values the default stands in, and a store of a newer release is left alone', async () => {
  const container = await startContainer({
    files: { 'deploy/user.js': USER, 'etc/app.cfg': 'port = abc\nname = x\n' },
  });
  expect(await container.json('config:property-list -p app')).toEqual({ name: 'x' });
  await expect.poll(() => container.log()).toContain('Defaults stand in');
  await container.stop();

  const newer = '{"version":99}';
  container.write({ [memoryOf(container)]: newer });
  await container.start();
  await container.exec('config:property-set -p app port 3');
  await container.stop();
  expect(container.read(memoryOf(container))).toBe(newer);
  expect(container.log()).toContain('written by a newer Cruet');
});
