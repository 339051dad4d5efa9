import { createPublicKey, type KeyObject } from 'node:crypto';
import { strings, uint32 } from './wire.ts';

const CURVES: Readonly<Record<string, string>> = {
  prime256v1: 'nistp256',
  secp384r1: 'nistp384',
  secp521r1: 'nistp521',
};

/** A public key, or the public half of a private one, in SSH wire format. Throws for a kind that SSH lacks. */
export function publicBlob(key: KeyObject): Buffer {
  const publicKey = key.type === 'public' ? key : createPublicKey(key);
  const { namedCurve = '', divisorLength } = key.asymmetricKeyDetails ?? {};
  switch (key.asymmetricKeyType) {
    case 'rsa':
      return strings('ssh-rsa', ...jwkFields(publicKey, 'e', 'n').map(positive));
    case 'ed25519':
      return strings('ssh-ed25519', ...jwkFields(publicKey, 'x'));
    case 'ec': {
      const curve = CURVES[namedCurve];
      if (!curve) throw new Error(`SSH has no keys on the curve ${namedCurve}`);
      return strings(`ecdsa-sha2-${curve}`, curve, Buffer.concat([Buffer.of(4), ...jwkFields(publicKey, 'x', 'y')]));
    }
    case 'dsa': {
      if (divisorLength !== 160) throw new Error(`SSH needs a DSA key with a 160-bit divisor, not ${divisorLength}`);
      const der = publicKey.export({ type: 'spki', format: 'der' });
      // The bit string that wraps y begins with its count of unused bits.
      const y = derValues(derAt(der, 0, 1).subarray(1));
      return strings('ssh-dss', ...derValues(derAt(der, 0, 0, 1)), ...y);
    }
    default:
      throw new Error(`SSH has no keys of the type ${key.asymmetricKeyType}`);
  }
}

/** A private key in a form that ssh2 reads, which PKCS#8 is not. */
export function privateText(key: KeyObject): string {
  switch (key.asymmetricKeyType) {
    case 'rsa':
      return String(key.export({ type: 'pkcs1', format: 'pem' }));
    case 'ec':
      return String(key.export({ type: 'sec1', format: 'pem' }));
    case 'dsa':
      return openSshFile(key, derAt(key.export({ type: 'pkcs8', format: 'der' }), 0, 2, 0));
    default:
      return openSshFile(key, Buffer.concat(jwkFields(key, 'd', 'x')));
  }
}

/** OpenSSH's own format, for the key types whose private record is the public one and one more field. */
function openSshFile(key: KeyObject, secret: Buffer): string {
  const blob = publicBlob(key);
  const record = Buffer.concat([uint32(0), uint32(0), blob, strings(secret, '')]);
  const padding = Buffer.of(1, 2, 3, 4, 5, 6, 7).subarray(0, -record.length & 7);
  const body = Buffer.concat([
    Buffer.from('openssh-key-v1\0'),
    strings('none', 'none', ''),
    uint32(1),
    strings(blob, Buffer.concat([record, padding])),
  ]);
  const lines = body.toString('base64').replace(/.{1,70}/g, '$&\n');
  return `-----BEGIN OPENSSH PRIVATE KEY-----\n${lines}-----END OPENSSH PRIVATE KEY-----\n`;
}

function jwkFields(key: KeyObject, ...names: readonly string[]): Buffer[] {
  const jwk = key.export({ format: 'jwk' });
  return names.map((name) => Buffer.from(String(jwk[name]), 'base64url'));
}

function positive(magnitude: Buffer): Buffer {
  return magnitude.readUInt8() & 0x80 ? Buffer.concat([Buffer.of(0), magnitude]) : magnitude;
}

/** The contents of consecutive DER values. Only for what Node itself has encoded. */
function derValues(der: Buffer): Buffer[] {
  const values: Buffer[] = [];
  for (let at = 0; at < der.length; ) {
    const first = der.readUInt8(at + 1);
    const lengthBytes = first & 0x80 ? first & 0x7f : 0;
    const start = at + 2 + lengthBytes;
    at = start + (lengthBytes ? der.readUIntBE(at + 2, lengthBytes) : first);
    values.push(der.subarray(start, at));
  }
  return values;
}

function derAt(der: Buffer, ...path: readonly number[]): Buffer {
  return path.reduce((outer, index) => derValues(outer)[index] ?? Buffer.alloc(0), der);
}
