import type { Stats } from 'node:fs';
import { userInfo } from 'node:os';
import type { Entry } from '../files/open-folder.ts';

const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const HALF_A_YEAR_MS = 182 * 24 * 3600 * 1000;
/** By the top four bits of the mode. */
const TYPES = '?pc?d?b?-?l?s???';
const ACCOUNT = ownAccount();

/** A line as `ls -l` prints it. Clients show it as it is, and some parse it. */
export function longName({ name, stats }: Entry, now: number): Buffer {
  const owner = stats.uid === ACCOUNT?.uid ? ACCOUNT.username : String(stats.uid);
  const columns = [
    permissionsOf(stats),
    String(stats.nlink).padStart(4),
    owner.padEnd(8),
    String(stats.gid).padEnd(8),
    String(stats.size).padStart(8),
    dateOf(stats.mtime, now),
  ];
  return Buffer.concat([Buffer.from(`${columns.join(' ')} `), name]);
}

function permissionsOf({ mode }: Stats): string {
  const letters = [...'rwxrwxrwx'].map((letter, index) => (mode & (0o400 >> index) ? letter : '-'));
  for (const [index, letter] of [...'sst'].entries()) {
    const place = index * 3 + 2;
    if (mode & (0o4000 >> index)) letters[place] = letters[place] === 'x' ? letter : letter.toUpperCase();
  }
  return TYPES.charAt(mode >> 12) + letters.join('');
}

function dateOf(date: Date, now: number): string {
  const isRecent = Math.abs(now - date.getTime()) < HALF_A_YEAR_MS;
  const time = [date.getHours(), date.getMinutes()].map((part) => String(part).padStart(2, '0')).join(':');
  return `${MONTHS[date.getMonth()]} ${String(date.getDate()).padStart(2)} ${isRecent ? time : ` ${date.getFullYear()}`}`;
}

function ownAccount(): { uid: number; username: string } | undefined {
  try {
    return userInfo();
  } catch {
    // A container image may run under an id that has no name.
    return undefined;
  }
}
