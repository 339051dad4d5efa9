import { closeSync, mkdirSync, openSync, readFileSync, renameSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { watchFolder, writeAtomically } from '../../../core/files.ts';
import { temporaryFolder, writeFiles } from '../../support/programs.ts';

function watch(files = {}, pollMs = 600_000) {
  const folder = join(temporaryFolder(), 'watched');
  mkdirSync(folder);
  writeFiles(folder, files);
  const seen = [];
  const watcher = watchFolder(folder, {
    pollMs,
    onChange: ({ changed, removed }) => seen.push(...changed, ...removed.map((name) => `-${name}`)),
    onError: (error) => seen.push(error.code),
  });
  onTestFinished(() => watcher.close());
  return { folder, seen, watcher };
}

describe('watchFolder', () => {
  it('reacts to events, and ignores temporary files', async () => {
    const { folder, seen, watcher } = watch({ 'old.ts': '1' });
    const temporary = ['.a.ts.swp', 'a.ts~', '#a.ts#', '.#a.ts', 'a.tgz.part', 'a.ts.filepart', 'a.ts.tmp', '4913'];
    writeFiles(folder, Object.fromEntries([...temporary, 'a.ts'].map((name) => [name, 'x'])));
    rmSync(join(folder, 'old.ts'));
    await expect.poll(() => seen).toEqual(['a.ts', '-old.ts']);
    expect(watcher.initial).toEqual(['old.ts']);
  });

  it('polls for what sends no event', async () => {
    const { folder, seen } = watch({ 'bundle/src/deep/a.ts': '1' }, 50);
    writeFiles(folder, { 'bundle/src/deep/a.ts': '2' });
    await expect.poll(() => seen).toEqual(['bundle']);
  });

  it('holds a removal back while others follow, as they do when the whole folder is going', async () => {
    const names = Array.from({ length: 12 }, (_, index) => `${index}.ts`);
    const { folder, seen } = watch(Object.fromEntries(names.map((name) => [name, 'x'])), 10);
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => void vi.useRealTimers());
    for (const name of names) {
      rmSync(join(folder, name));
      await sleep(30);
      vi.advanceTimersByTime(60);
    }
    rmSync(folder, { recursive: true });
    await expect.poll(() => seen).toEqual(['FOLDER_UNREADABLE']);
  });

  it('takes a save by removal and rewrite for one change', async () => {
    const { folder, seen } = watch({ 'a.ts': '1' });
    renameSync(join(folder, 'a.ts'), join(folder, 'a.ts~'));
    writeFileSync(join(folder, 'a.ts'), '2');
    await expect.poll(() => seen).toEqual(['a.ts']);
  });

  it('reports the new name of a folder before the loss of the old one', async () => {
    const { folder, seen } = watch({ 'app-1/a.ts': '1' });
    renameSync(join(folder, 'app-1'), join(folder, 'app-2'));
    await expect.poll(() => seen).toEqual(['app-2', '-app-1']);
  });

  it.runIf(process.platform === 'linux')('waits for a file that is still open for writing', async () => {
    const { folder, seen } = watch();
    // That this process once wrote it whole says nothing of its present content.
    await writeAtomically(join(folder, 'a.ts'), 'first');
    await expect.poll(() => seen.splice(0)).toEqual(['a.ts']);
    const file = openSync(join(folder, 'a.ts'), 'w');
    writeSync(file, 'half');
    writeFileSync(join(folder, 'b.ts'), 'whole');
    await expect.poll(() => seen).toEqual(['b.ts']);
    writeSync(file, ' and the rest');
    closeSync(file);
    await expect.poll(() => seen).toEqual(['b.ts', 'a.ts']);
    expect(readFileSync(join(folder, 'a.ts'), 'utf8')).toBe('half and the rest');
  });

  it('reports a lost folder once, and carries on when it is back', async () => {
    const { folder, seen } = watch({ 'a.ts': '1' }, 50);
    renameSync(folder, `${folder}-away`);
    await expect.poll(() => seen).toEqual(['FOLDER_UNREADABLE']);
    writeFiles(`${folder}-away`, { 'b.ts': '2' });
    renameSync(`${folder}-away`, folder);
    await expect.poll(() => seen).toEqual(['FOLDER_UNREADABLE', 'b.ts']);
  });
});
