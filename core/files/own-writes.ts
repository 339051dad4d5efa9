import type { Stats } from 'node:fs';

const MAX_REMEMBERED = 256;

/** What this process has lately written whole. A rename keeps all that these marks are made of. */
const marks = new Set<string>();

const markOf = ({ dev, ino, size, mtimeMs }: Stats): string => `${dev}:${ino}:${size}:${mtimeMs}`;

export function noteOwnWrite(stats: Stats): void {
  const [oldest] = marks;
  if (oldest !== undefined && marks.size >= MAX_REMEMBERED) marks.delete(oldest);
  marks.add(markOf(stats));
}

/** Such a file is known to be whole, which saves asking every process on the machine whether it is writing to it. */
export function isOwnWrite(stats: Stats | undefined): boolean {
  return stats !== undefined && marks.has(markOf(stats));
}
