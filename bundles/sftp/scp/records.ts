// The control lines of the legacy SCP protocol.
import { CruetError } from 'cruet';
import { decodeName } from '../files/paths.ts';

export interface EntryRecord {
  readonly type: 'file' | 'folder';
  readonly mode: number;
  readonly size: number;
  readonly name: string;
}

export type ScpRecord =
  | EntryRecord
  | { readonly type: 'times'; readonly modified: number; readonly accessed: number }
  | { readonly type: 'end' }
  | { readonly type: 'warning' | 'fatal'; readonly message: string };

const ENTRY = /^([CD])([0-7]{3,4}) (\d{1,15}) (.+)$/s;
const TIMES = /^T(\d{1,11}) \d{1,6} (\d{1,11}) \d{1,6}$/;

/** Takes a line without its newline. */
export function parseRecord(bytes: Buffer): ScpRecord {
  if (bytes[0] === 1 || bytes[0] === 2) {
    return { type: bytes[0] === 1 ? 'warning' : 'fatal', message: bytes.toString('utf8', 1) };
  }
  const line = decodeName(bytes);
  if (line === 'E') return { type: 'end' };
  const [, modified, accessed] = TIMES.exec(line) ?? [];
  if (modified) return { type: 'times', modified: Number(modified), accessed: Number(accessed) };
  const [, letter, mode = '', size, name] = ENTRY.exec(line) ?? [];
  if (!name) throw new CruetError('EBADMSG', 'Protocol error: expected a C, D, E or T line');
  const type = letter === 'C' ? 'file' : 'folder';
  // `scp -r folder/.` sends a folder named `.`, which is the target itself.
  if (name === '..' || (name === '.' && type === 'file') || /[/\0]/.test(name)) {
    throw new CruetError('EBADMSG', 'Protocol error: a name must not be a path');
  }
  return { type, mode: Number.parseInt(mode, 8), size: Number(size), name };
}

export function formatRecord(record: ScpRecord): string {
  switch (record.type) {
    case 'file':
    case 'folder': {
      const mode = (record.mode & 0o7777).toString(8).padStart(4, '0');
      return `${record.type === 'file' ? 'C' : 'D'}${mode} ${record.size} ${record.name}\n`;
    }
    case 'times':
      return `T${record.modified} 0 ${record.accessed} 0\n`;
    case 'end':
      return 'E\n';
    default:
      // Clients print it on a terminal, and it may hold a file's name.
      return `${record.type === 'warning' ? '\x01' : '\x02'}${record.message.replace(/\p{Cc}/gu, '?')}\n`;
  }
}
