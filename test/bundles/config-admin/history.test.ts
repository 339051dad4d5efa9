import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { History } from '../../../bundles/config-admin/store/history.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

function setUp() {
  const folder = temporaryFolder();
  const log = { warn: vi.fn() };
  const history = new History(folder, log);
  const record = (pid, after) =>
    history.record(
      { pid, type: 'cfg' },
      { author: 'a', action: 'update', changes: [{ key: 'k', after }] },
      () => false,
    );
  const numbers = async (pid) => (await history.read(pid)).revisions.map(({ revision }) => revision);
  return { folder: join(folder, 'history'), log, history, record, numbers };
}

test('keeps the latest 50 revisions, and fewer when they are large', async () => {
  const { record, numbers } = setUp();
  await Promise.all(Array.from({ length: 52 }, (_, n) => record('a', n)));
  expect(await numbers('a')).toEqual(Array.from({ length: 50 }, (_, n) => n + 3));
  for (const letter of 'xyz') await record('b', letter.repeat(100_000));
  expect(await numbers('b')).toEqual([2, 3]);
});

test('keeps the histories of 200 deleted PIDs', async () => {
  const { folder, history, record, numbers } = setUp();
  await record('live', 1);
  writeFiles(folder, Object.fromEntries(Array.from({ length: 205 }, (_, n) => [`${n}.json`, '{}'])));
  await history.prune(['live']);
  expect(readdirSync(folder)).toHaveLength(201);
  expect(await numbers('live')).toEqual([1]);
});

test('a damaged file is started anew, and a newer one is refused and left alone', async () => {
  const { folder, log, history, record, numbers } = setUp();
  await record('a', 1);
  const [name] = readdirSync(folder);
  writeFiles(folder, { [name]: '{"ver' });
  await record('a', 2);
  expect(await numbers('a')).toEqual([1]);
  expect(log.warn).toHaveBeenCalledWith(expect.stringContaining('is damaged'));
  writeFiles(folder, { [name]: '{"version":2}' });
  await record('a', 3);
  await expect(history.read('a')).rejects.toThrow('written by a newer Cruet');
});
