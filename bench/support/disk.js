import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

/** Each file, link and folder below `folder`, by its path. `blocks` is in bytes too. */
export function listFiles(folder) {
  const files = new Map();
  const folders = [folder];
  for (const current of folders) {
    for (const name of readdirSync(current)) {
      const path = join(current, name);
      const stats = lstatSync(path);
      // The number of a removed inode is soon used again.
      files.set(path, { inode: `${stats.ino} ${stats.birthtimeMs}`, size: stats.size, blocks: stats.blocks * 512 });
      if (stats.isDirectory()) folders.push(path);
    }
  }
  return files;
}

/** What came or grew between two listings. An inode counts once, and what was removed meanwhile earns no credit. */
export function addedBytes(before, after) {
  const byInode = new Map([...before.values()].map((file) => [file.inode, file]));
  const counted = new Set();
  const added = { size: 0, blocks: 0 };
  for (const [path, file] of after) {
    if (counted.has(file.inode)) continue;
    counted.add(file.inode);
    const old = byInode.get(file.inode) ?? before.get(path);
    for (const key of Object.keys(added)) added[key] += Math.max(0, file[key] - (old?.[key] ?? 0));
  }
  return added;
}
