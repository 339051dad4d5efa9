import { execFileSync } from 'node:child_process';
import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ssh2 from 'ssh2';
import { describe, expect, test } from 'vitest';
import { privateText, publicBlob } from '../../../lib/ssh/key-encoding.ts';
import { KEY_LOCKED, readPrivateKey, readPublicKey } from '../../../lib/ssh/key-files.ts';
import { fingerprint } from '../../../lib/ssh/wire.ts';
import { lacks, temporaryFolder } from '../../support/programs.ts';
import { makeKey } from '../../support/ssh.ts';

const KINDS = [
  ['rsa', { modulusLength: 1024 }],
  ['ec', { namedCurve: 'P-256' }],
  ['ec', { namedCurve: 'P-384' }],
  ['ec', { namedCurve: 'P-521' }],
  ['dsa', { modulusLength: 1024, divisorLength: 160 }],
  ['ed25519', {}],
];
const PKCS8 = { type: 'pkcs8', format: 'pem' };

function saved(content) {
  const path = join(temporaryFolder(), 'key');
  writeFileSync(path, content, { mode: 0o600 });
  return path;
}

describe.skipIf(lacks('ssh-keygen'))('key files', () => {
  test.each(KINDS)('a PKCS#8 %s key %j reaches ssh2 and OpenSSH as the same key', async (type, options) => {
    const { privateKey, publicKey } = generateKeyPairSync(type, options);
    const text = privateText(await readPrivateKey(saved(privateKey.export(PKCS8))));
    const parsed = ssh2.utils.parseKey(text);
    expect(parsed.getPublicSSH()).toEqual(publicBlob(publicKey));
    expect(parsed.verify('data', parsed.sign('data'))).toBe(true);
    const line = execFileSync('ssh-keygen', ['-y', '-f', saved(text)], { encoding: 'utf8' });
    expect(await readPublicKey(saved(line))).toEqual(publicBlob(publicKey));
    expect(execFileSync('ssh-keygen', ['-lf', saved(line)], { encoding: 'utf8' })).toContain(
      fingerprint(publicBlob(publicKey)),
    );
  });

  test('an Ed25519 key that begins with a zero byte keeps it', () => {
    const keyFrom = (seed) => {
      const der = Buffer.from(`302e020100300506032b657004220420${seed.toString(16).padStart(64, '0')}`, 'hex');
      return createPrivateKey({ key: der, type: 'pkcs8', format: 'der' });
    };
    let seed = 0;
    while (publicBlob(keyFrom(seed)).at(-32) !== 0) seed++;
    expect(ssh2.utils.parseKey(privateText(keyFrom(seed))).getPublicSSH()).toEqual(publicBlob(keyFrom(seed)));
  });

  test.each([
    ['ed25519', 'RFC4716'],
    ['rsa', 'RFC4716'],
    ['rsa', 'PEM'],
    ['ecdsa', 'RFC4716'],
    ['ecdsa', 'PEM'],
    ['ecdsa', 'PKCS8'],
  ])("ssh-keygen's encrypted %s key in the format %s needs its passphrase", async (type, format) => {
    const size = type === 'rsa' ? ['-b', '1024'] : [];
    const { path } = makeKey(join(temporaryFolder(), 'key'), type, '-m', format, '-N', 'sesame', '-a', '1', ...size);
    expect(publicBlob(await readPrivateKey(path, 'sesame'))).toEqual(await readPublicKey(`${path}.pub`));
    await expect(readPrivateKey(path)).rejects.toMatchObject({
      code: KEY_LOCKED,
      message: expect.stringMatching(/no password/),
    });
    await expect(readPrivateKey(path, 'other')).rejects.toMatchObject({
      code: KEY_LOCKED,
      message: expect.stringMatching(/wrong/),
    });
  });

  test.each([
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['a byte order mark', (text) => `\ufeff${text}`],
    ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['indentation and trailing blanks', (text) => text.replace(/^.+$/gm, '  $& ')],
    ['no last newline', (text) => text.trimEnd()],
  ])('a key saved with %s is the same key', async (_, change) => {
    const { path } = makeKey(join(temporaryFolder(), 'key'));
    const key = await readPrivateKey(path);
    for (const text of [readFileSync(path, 'utf8'), key.export(PKCS8)]) {
      expect(publicBlob(await readPrivateKey(saved(change(text))))).toEqual(publicBlob(key));
    }
  });

  test('what cannot serve as a key is refused with the reason', async () => {
    const pem = (type, options) => generateKeyPairSync(type, options).privateKey.export(PKCS8);
    const refusals = [
      ['', /no PEM or OpenSSH private key/],
      ['hello', /no PEM or OpenSSH private key/],
      [pem('ed25519').replace(/\n..../, '\n'), /damaged/],
      [makeKey(join(temporaryFolder(), 'key')).line, /only a public one/],
      [pem('ed448'), /no keys of the type ed448/],
      [pem('ec', { namedCurve: 'secp256k1' }), /no keys on the curve secp256k1/],
      ['x'.repeat(70_000), /larger than 64 KiB/],
    ];
    for (const [text, reason] of refusals) await expect(readPrivateKey(saved(text))).rejects.toThrow(reason);
    expect(await readPrivateKey(join(temporaryFolder(), 'none'))).toBeUndefined();
  });
});
