import { createHmac } from 'node:crypto';
import { appendFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { CruetError, messageOf } from 'cruet';
import { decodeText, encodeText, type TextEncoding } from 'cruet/files';
import parser from 'ssh2/lib/protocol/keyParser.js';
import { makeFolder } from '../../lib/files/make-folder.ts';
import { readSmallFile } from '../../lib/ssh/small-file.ts';
import { keyTypeOf } from '../../lib/ssh/wire.ts';

const MAX_FILE_BYTES = 16 * 1024 * 1024;

export interface KnownKey {
  /** Absent if the line names the server but is damaged. */
  readonly key: Buffer | undefined;
  readonly revoked: boolean;
  /** `file:line` */
  readonly place: string;
}

/** How OpenSSH names a server in the file. */
export function hostLabel(host: string, port: number): string {
  return port === 22 ? host.toLowerCase() : `[${host.toLowerCase()}]:${port}`;
}

/** The keys that a file in OpenSSH's format has for a server. */
export async function knownKeys(path: string, label: string): Promise<KnownKey[]> {
  return (await read(path)).text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    const fields = line.trim().split(/\s+/);
    const marker = fields[0]?.startsWith('@') ? fields.shift() : undefined;
    const [hosts = '', type = '', text = ''] = fields;
    if (hosts.startsWith('#') || marker === '@cert-authority' || !names(hosts, label)) return [];
    const key = marker === undefined || marker === '@revoked' ? decodeKey(type, text) : undefined;
    return [{ key, revoked: marker === '@revoked', place: `${path}:${index + 1}` }];
  });
}

/** Appends, so that two clients at once lose nothing. */
export async function addKnownKey(path: string, label: string, key: Buffer): Promise<void> {
  const { text, encoding } = await read(path);
  const line = `${/[^\r\n]$/.test(text) ? '\n' : ''}${label} ${keyTypeOf(key)} ${key.toString('base64')}\n`;
  makeFolder(dirname(path), 0o700);
  await appendFile(path, encodeText(line, encoding.replace('-bom', '') as TextEncoding));
}

/** As in OpenSSH, the text must be exactly one key of the type that the line states. */
function decodeKey(type: string, text: string): Buffer | undefined {
  const key = Buffer.from(text, 'base64');
  if (key.toString('base64') !== text || keyTypeOf(key) !== type.replace(/^rsa-sha2-\d+$/, 'ssh-rsa')) return undefined;
  // ssh2 reads neither of these, so they cannot match, but they do say that the host is known.
  if (/^sk-.*@openssh\.com$|-cert-v01@openssh\.com$/.test(type)) return key;
  const parsed = parser.parseKey(key);
  if (parsed instanceof Error || !parsed.getPublicSSH().equals(key)) return undefined;
  return key;
}

async function read(path: string): Promise<{ text: string; encoding: TextEncoding }> {
  try {
    return decodeText((await readSmallFile(path, MAX_FILE_BYTES)) ?? new Uint8Array());
  } catch (error) {
    throw new CruetError('SSH_KNOWN_HOSTS', `Cannot read ${path}: ${messageOf(error)}`);
  }
}

function names(hosts: string, label: string): boolean {
  if (hosts.startsWith('|1|')) {
    const [, , salt = '', hash] = hosts.split('|');
    return createHmac('sha1', Buffer.from(salt, 'base64')).update(label).digest('base64') === hash;
  }
  const hits = hosts
    .toLowerCase()
    .split(',')
    .filter((pattern) => matches(pattern.replace(/^!/, ''), label));
  return hits.length > 0 && !hits.some((pattern) => pattern.startsWith('!'));
}

/** `*` and `?`, going back only to the latest star, so that no pattern takes long. */
function matches(pattern: string, text: string): boolean {
  let at = 0;
  let star: { at: number; position: number } | undefined;
  for (let position = 0; position < text.length; ) {
    if (pattern[at] === '*') {
      star = { at: ++at, position };
    } else if (pattern[at] === '?' || pattern[at] === text[position]) {
      at++;
      position++;
    } else if (star) {
      at = star.at;
      position = ++star.position;
    } else {
      return false;
    }
  }
  return /^\**$/.test(pattern.slice(at));
}
