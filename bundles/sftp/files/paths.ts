import { isUtf8 } from 'node:buffer';
import { posix } from 'node:path';
import { CruetError } from 'cruet';

/** A path as clients see it: absolute, with the base as `/`, which is also every user's home and its own parent. */
export function normalize(name: string): string {
  return posix.resolve('/', name);
}

/** Unlike `join`, this leaves `..` alone: after a symbolic link, only the disk can say where it leads. */
export function childOf(folder: string, name: string): string {
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`;
}

export function withoutLastSlash(name: string): string {
  return name.replace(/(?<=[^/])\/+$/, '');
}

export function expandHome(name: string): string {
  return name.replace(/^~[^/]*/, '/');
}

export function isWithin(folder: string, path: string): boolean {
  return folder === '/' || path === folder || path.startsWith(`${folder}/`);
}

/** Decoding anything else would quietly give the name of another file. */
export function decodeName(bytes: Buffer): string {
  if (!isUtf8(bytes)) throw new CruetError('EILSEQ', 'File names must be UTF-8. Set that character set in the client');
  return bytes.toString();
}
