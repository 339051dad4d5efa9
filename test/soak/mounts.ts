import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from '../support/programs.ts';

/** For `describe.skipIf`. */
export function cannotMount() {
  const folder = mkdtempSync(join(tmpdir(), 'cruet-'));
  const { status, stderr, error } = spawnSync('mount', ['-t', 'tmpfs', 'tmpfs', folder], { encoding: 'utf8' });
  if (status === 0) execFileSync('umount', [folder]);
  else console.warn(`Skipping the tests of a full and a read-only disk: ${error?.message ?? stderr.trim()}`);
  rmdirSync(folder);
  return status !== 0;
}

/** Gives the function that undoes it, which the end of the test calls too. */
function mount(options, folder) {
  execFileSync('mount', [...options, folder]);
  // Lazily, since a container may still have files open there.
  const unmount = () => void spawnSync('umount', ['--lazy', folder]);
  onTestFinished(unmount);
  return unmount;
}

export function makeReadOnly(folder) {
  return mount(['--bind', '-o', 'ro', folder], folder);
}

/** Moves a folder's content onto a small disk of its own. `fill` leaves not a block free. */
export function putOnSmallDisk(folder) {
  const copy = temporaryFolder();
  cpSync(folder, copy, { recursive: true });
  mount(['-t', 'tmpfs', '-o', 'size=32m', 'tmpfs'], folder);
  cpSync(copy, folder, { recursive: true });
  const filler = join(folder, 'filler');
  return {
    fill() {
      try {
        for (;;) writeFileSync(filler, Buffer.alloc(1024 * 1024), { flag: 'a' });
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
    },
    makeRoom: () => rmSync(filler),
  };
}
