import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { CruetError } from 'cruet';
import type { JaasSettings } from '../settings.ts';

export const MAX_PASSWORD_LENGTH = 1024;
const MARK = '{CRYPT}';
const SCRYPT_START = `${MARK}scrypt:`;
const SCRYPT_V1 = /^\{CRYPT\}scrypt:v1:(\d{1,2}):(\d{1,2}):(\d{1,2}):([\w-]{22}):([\w-]{43})\{CRYPT\}$/;
const MAX_SCRYPT_BYTES = 256 * 1024 * 1024;
const DIGESTS = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512'];
/** Node has four threads for hashing and for files alike. */
const MAX_RUNNING = 2;
const MAX_WAITING = 128;

interface Cost {
  readonly log2N: number;
  readonly r: number;
  readonly p: number;
}
const COST: Cost = { log2N: 15, r: 8, p: 1 };

export type DigestMarks = Pick<JaasSettings, 'encryption.enabled' | 'encryption.prefix' | 'encryption.suffix'>;

/** Letters and digits only, so that it can be selected with a double click and typed anywhere. */
export function randomPassword(): string {
  return randomBytes(15).toString('base64url').replace(/[-_]/g, 'x');
}

export async function hashPassword(password: string): Promise<string> {
  if (password === '' || password.length > MAX_PASSWORD_LENGTH) {
    throw new CruetError('BAD_PASSWORD', `A password has 1 to ${MAX_PASSWORD_LENGTH} characters`);
  }
  const salt = randomBytes(16);
  const hash = await derive(password, salt, COST);
  const fields = ['v1', COST.log2N, COST.r, COST.p, salt.toString('base64url'), hash.toString('base64url')];
  return `${SCRYPT_START}${fields.join(':')}${MARK}`;
}

/** Every refusal costs one scrypt, so that its time does not tell whether the user exists. */
export async function verifyPassword(
  password: string,
  stored: string | undefined,
  marks: DigestMarks,
): Promise<boolean> {
  if (password.length > MAX_PASSWORD_LENGTH) return false;
  const hashed = stored === undefined ? undefined : parseScrypt(stored);
  if (hashed) return timingSafeEqual(await derive(password, hashed.salt, hashed.cost), hashed.hash);
  if (stored && password && !stored.startsWith(SCRYPT_START)) {
    const digest = digestIn(stored, marks);
    if (digest === undefined && same(password.normalize('NFC'), stored.normalize('NFC'))) return true;
    if (digest !== undefined && matchesDigest(password, digest)) return true;
  }
  await derive(password, Buffer.alloc(16), COST);
  return false;
}

export function isPlainPassword(stored: string, marks: DigestMarks): boolean {
  return stored !== '' && !stored.startsWith(SCRYPT_START) && digestIn(stored, marks) === undefined;
}

/** Why no password can match `stored`, if that is so. */
export function whyUnusable(stored: string): string | undefined {
  if (stored === '') return 'is empty';
  if (stored.startsWith(SCRYPT_START)) {
    if (parseScrypt(stored)) return undefined;
    return stored.startsWith(`${SCRYPT_START}v1:`) ? 'is a damaged hash' : 'was hashed by a newer release';
  }
  const foreign = stored.startsWith(MARK) && !looksLikeDigest(between(stored, MARK, MARK) ?? '');
  return foreign ? 'is hashed in a way that Cruet does not read' : undefined;
}

function parseScrypt(stored: string): { cost: Cost; salt: Buffer; hash: Buffer } | undefined {
  const [, log2N, r, p, salt, hash] = SCRYPT_V1.exec(stored) ?? [];
  if (!salt || !hash) return undefined;
  const cost = { log2N: Number(log2N), r: Number(r), p: Number(p) };
  const affordable = 128 * cost.r * 2 ** cost.log2N < MAX_SCRYPT_BYTES && cost.p <= 16;
  if (!affordable || Object.values(cost).includes(0)) return undefined;
  return { cost, salt: Buffer.from(salt, 'base64url'), hash: Buffer.from(hash, 'base64url') };
}

function digestIn(stored: string, marks: DigestMarks): string | undefined {
  const { 'encryption.prefix': prefix, 'encryption.suffix': suffix } = marks;
  const marked = between(stored, MARK, MARK);
  if (marked !== undefined) return marked;
  if (prefix || suffix) return between(stored, prefix, suffix);
  return marks['encryption.enabled'] && looksLikeDigest(stored) ? stored : undefined;
}

function between(text: string, prefix: string, suffix: string): string | undefined {
  const wrapped = text.length >= prefix.length + suffix.length && text.startsWith(prefix) && text.endsWith(suffix);
  return wrapped ? text.slice(prefix.length, text.length - suffix.length) : undefined;
}

/** The length of a digest gives its algorithm and its encoding, so neither needs to be configured. */
function digestsOf(password: string): { hex: string; base64: string }[] {
  return DIGESTS.map((algorithm) => {
    const digest = createHash(algorithm).update(password).digest();
    return { hex: digest.toString('hex'), base64: digest.toString('base64') };
  });
}

function looksLikeDigest(text: string): boolean {
  return digestsOf('').some(
    ({ hex, base64 }) =>
      (text.length === hex.length && /^[\da-f]+$/i.test(text)) ||
      (text.length === base64.length && /^[\da-z+/]+=*$/i.test(text)),
  );
}

function matchesDigest(password: string, digest: string): boolean {
  return digestsOf(password).some(({ hex, base64 }) => same(hex, digest.toLowerCase()) || same(base64, digest));
}

function same(a: string, b: string): boolean {
  return timingSafeEqual(createHash('sha256').update(a).digest(), createHash('sha256').update(b).digest());
}

let running = 0;
const waiting: (() => void)[] = [];

async function derive(password: string, salt: Buffer, { log2N, r, p }: Cost): Promise<Buffer> {
  if (waiting.length >= MAX_WAITING) throw new CruetError('BUSY', 'too many passwords are waiting to be checked');
  if (running < MAX_RUNNING) running++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await new Promise((resolve, reject) => {
      const options = { N: 2 ** log2N, r, p, maxmem: 2 * MAX_SCRYPT_BYTES };
      scrypt(password.normalize('NFC'), salt, 32, options, (error, hash) => (error ? reject(error) : resolve(hash)));
    });
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}
