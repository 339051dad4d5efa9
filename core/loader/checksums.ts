import { createHash } from 'node:crypto';
import { createReadStream, readFileSync } from 'node:fs';
import { CruetError } from '../errors.ts';
import { statOrNothing } from '../files/stamp.ts';
import { decodeText } from '../properties/encoding.ts';

const ALGORITHMS = ['sha512', 'sha256', 'sha1', 'md5'];
const MAX_CHECKSUM_BYTES = 65_536;

/** Rejects unless the file matches every checksum beside it: `<path>.sha512`, `.sha256`, `.sha1` and `.md5`. */
export async function verifyChecksums(path: string): Promise<void> {
  const checks = ALGORITHMS.flatMap((algorithm) => {
    const file = `${path}.${algorithm}`;
    const stats = statOrNothing(file);
    if (!stats) return [];
    const text = stats.isFile() && stats.size <= MAX_CHECKSUM_BYTES ? decodeText(readFileSync(file)).text : '';
    return { file, text, algorithm, hash: createHash(algorithm) };
  });
  if (checks.length === 0) return;
  for await (const chunk of createReadStream(path)) for (const { hash } of checks) hash.update(chunk);
  for (const { file, text, algorithm, hash } of checks) {
    const actual = hash.digest('hex');
    const stated = digestsIn(text, actual.length);
    if (stated.includes(actual)) continue;
    const cause = stated[0] ? `its ${algorithm} is ${actual}, and ${file} says ${stated[0]}` : `${file} holds none`;
    throw new CruetError(
      'CHECKSUM_MISMATCH',
      `${path} does not match its checksum: ${cause}. Upload both again, or remove a checksum that is out of date.`,
    );
  }
}

/** Maven writes the digest alone; sha1sum, OpenSSL and certutil put words around it, and GnuPG spaces inside it. */
function digestsIn(text: string, length: number): string[] {
  const digest = new RegExp(`(?<![\\da-z])[\\da-f](?:\\s*[\\da-f]){${length - 1}}(?![\\da-z])`, 'g');
  return (text.toLowerCase().match(digest) ?? []).map((each) => each.replace(/\s/g, ''));
}
