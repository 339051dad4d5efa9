import * as fs from 'node:fs';
import { denied } from './errors.ts';

/** What a client asks to set. Times are in seconds. */
export interface Attributes {
  size?: number;
  owner?: { uid: number; gid: number };
  mode?: number;
  times?: { accessed: number; modified: number };
}

/** No upload may make a program that runs as the container's account. */
export function safeMode(mode: number, isFolder = false): number {
  return mode & (isFolder ? 0o3777 : 0o777);
}

/** Sets all but the size, on an open file or a path. A path that is a symbolic link is not followed. */
export function applyAttributes(target: number | string, { owner, mode, times }: Attributes, isAdmin: boolean): void {
  const isOpen = typeof target === 'number';
  const stats = isOpen ? fs.fstatSync(target) : fs.lstatSync(target);
  if (owner && (owner.uid !== stats.uid || owner.gid !== stats.gid)) {
    if (!isAdmin) throw denied('changing the owner of a file needs the admin role');
    if (isOpen) fs.fchownSync(target, owner.uid, owner.gid);
    else fs.lchownSync(target, owner.uid, owner.gid);
  }
  if (mode !== undefined && !stats.isSymbolicLink()) {
    if (isOpen) fs.fchmodSync(target, safeMode(mode));
    else fs.chmodSync(target, safeMode(mode, stats.isDirectory()));
  }
  if (!times) return;
  if (isOpen) fs.futimesSync(target, times.accessed, times.modified);
  else fs.lutimesSync(target, times.accessed, times.modified);
}

/** For the audit log. */
export function describeAttributes({ size, owner, mode, times }: Attributes): string {
  const parts = [
    size !== undefined && `size=${size}`,
    owner && `owner=${owner.uid}:${owner.gid}`,
    mode !== undefined && `mode=${(mode & 0o7777).toString(8)}`,
    times && `mtime=${times.modified}`,
  ];
  return parts.filter(Boolean).join(' ');
}
