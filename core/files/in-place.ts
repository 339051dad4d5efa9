import { closeSync, fstatSync, fsyncSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { noteOwnWrite } from './own-writes.ts';

/**
 * Overwrites a file that cannot be replaced. It blocks, so that nothing in this process reads the file half written.
 * The part that makes the file longer comes first, so that a full disk leaves the old content.
 */
export function overwriteInPlace(path: string, content: string | Uint8Array): void {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  const file = openSync(path, 'r+');
  const write = (from: number, to: number): void => {
    for (let at = from; at < to; ) at += writeSync(file, bytes, at, to - at, at);
  };
  try {
    const { size } = fstatSync(file);
    try {
      write(size, bytes.length);
    } catch (error) {
      ftruncateSync(file, size);
      throw error;
    }
    write(0, Math.min(size, bytes.length));
    ftruncateSync(file, bytes.length);
    fsyncSync(file);
    noteOwnWrite(fstatSync(file));
  } finally {
    closeSync(file);
  }
}
