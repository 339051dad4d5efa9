import { existsSync, renameSync, rmSync } from 'node:fs';

/** Moves a file to `<path>.1` and each older one a number up, keeping `keptFiles` of them (at least one). */
export function rotate(path: string, keptFiles: number): void {
  const numbered = (number: number): string => `${path}.${number}`;
  let free = 1;
  while (existsSync(numbered(free))) free++;
  for (; free > keptFiles; free--) rmSync(numbered(free - 1));
  for (; free > 1; free--) renameSync(numbered(free - 1), numbered(free));
  renameSync(path, numbered(1));
}
