import { decodeText } from 'cruet/files';

/** A PEM file as OpenSSL wants it, however an editor saved it. Any other file stays as it is. */
export function plainPem(bytes: Buffer): Buffer {
  const { text } = decodeText(bytes);
  if (!text.includes('-----BEGIN ')) return bytes;
  return Buffer.from(text.replace(/[ \t]*(\r\n|\r|\n)[ \t]*/g, '\n').trimStart());
}
