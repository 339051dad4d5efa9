import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { CruetError, messageOf } from 'cruet';
import { decodeText } from 'cruet/files';
import { publicBlob } from './key-encoding.ts';
import { readSmallFile } from './small-file.ts';

const MAX_KEY_BYTES = 64 * 1024;
const PEM_PRIVATE_KEY = /-----BEGIN (?:(?:RSA|EC|DSA|ENCRYPTED) )?PRIVATE KEY-----/;

/** The code of the error for an encrypted key with no passphrase, or a wrong one. */
export const KEY_LOCKED = 'SSH_KEY_LOCKED';

/** Reads PKCS#8, traditional PEM and OpenSSH files, plain or encrypted. `undefined` if there is no file. */
export async function readPrivateKey(path: string, passphrase?: string): Promise<KeyObject | undefined> {
  const text = await readKeyText(path);
  if (text === undefined) return undefined;
  const key = PEM_PRIVATE_KEY.test(text) ? fromPem(text, passphrase) : await fromSshFormat(text, passphrase);
  // Refuses the kinds of key that OpenSSL has and SSH lacks.
  publicBlob(key);
  return key;
}

/** Reads a `PUBLIC KEY` PEM file or an OpenSSH key line, and gives the wire format. `undefined` if there is no file. */
export async function readPublicKey(path: string): Promise<Buffer | undefined> {
  const text = await readKeyText(path);
  if (text === undefined) return undefined;
  if (/^-----BEGIN (RSA )?PUBLIC KEY-----/.test(text)) return publicBlob(createPublicKey(text));
  const encoded = /^(?:ssh|ecdsa)-\S+\s+(AAAA\S+)/.exec(text)?.[1];
  if (!encoded) throw new CruetError('SSH_KEY_UNREADABLE', 'it holds no public key');
  return Buffer.from(encoded, 'base64');
}

async function readKeyText(path: string): Promise<string | undefined> {
  const bytes = await readSmallFile(path, MAX_KEY_BYTES);
  if (!bytes) return undefined;
  const lines = decodeText(bytes).text.split(/\r\n|\r|\n/);
  return lines
    .map((line) => line.trim())
    .join('\n')
    .trim();
}

function fromPem(text: string, passphrase: string | undefined): KeyObject {
  try {
    // With no passphrase at all, OpenSSL may ask for one on the process's terminal.
    return createPrivateKey({ key: text, passphrase: passphrase ?? '' });
  } catch (error) {
    if (text.includes('ENCRYPTED')) throw locked(passphrase);
    throw new CruetError('SSH_KEY_UNREADABLE', 'the key in it is damaged', { cause: error });
  }
}

async function fromSshFormat(text: string, passphrase: string | undefined): Promise<KeyObject> {
  const { default: parser } = await import('ssh2/lib/protocol/keyParser.js');
  const parsed = parser.parseKey(text, passphrase);
  if (parsed instanceof Error) {
    if (/passphrase/i.test(parsed.message)) throw locked(passphrase);
    throw new CruetError('SSH_KEY_UNREADABLE', `it holds no PEM or OpenSSH private key (${messageOf(parsed)})`);
  }
  if (!parsed?.isPrivateKey()) throw new CruetError('SSH_KEY_UNREADABLE', 'it holds no private key, only a public one');
  return createPrivateKey(parsed.getPrivatePEM());
}

function locked(passphrase: string | undefined): CruetError {
  return new CruetError(
    KEY_LOCKED,
    `it is encrypted, and ${passphrase ? 'the password is wrong' : 'no password is given'}`,
  );
}
