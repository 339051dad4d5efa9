import { isUtf8 } from 'node:buffer';
import { CruetError } from '../errors.ts';

export type TextEncoding = `${'utf-8' | 'utf-16le' | 'utf-16be'}${'' | '-bom'}` | 'windows-1252';

const BOM = '\ufeff';
/** Bytes 0x80 to 0x9F. Some releases of Node decode Windows-1252 as Latin-1, so TextDecoder will not do. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Reads text however an editor saved it. `encodeText` gives the same bytes back. */
export function decodeText(bytes: Uint8Array): { text: string; encoding: TextEncoding } {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const byteOrder = utf16ByteOrder(buffer);
  if (!byteOrder && !isUtf8(buffer)) {
    // A file with a UTF-8 mark that another editor then added to: the mark is still no part of the first key.
    const start = buffer.toString('latin1', 0, 3) === '\xef\xbb\xbf' ? 3 : 0;
    const text = buffer
      .toString('latin1', start)
      .replace(/[\x80-\x9f]/g, (c) => WINDOWS_1252.charAt(c.charCodeAt(0) - 0x80));
    return { text, encoding: 'windows-1252' };
  }
  const units = byteOrder === 'utf-16be' ? Buffer.from(buffer.subarray(0, buffer.length & ~1)).swap16() : buffer;
  const text = units.toString(byteOrder ? 'utf16le' : 'utf8');
  const encoding = byteOrder ?? 'utf-8';
  return text.startsWith(BOM) ? { text: text.slice(1), encoding: `${encoding}-bom` } : { text, encoding };
}

export function encodeText(text: string, encoding: TextEncoding): Uint8Array {
  if (encoding === 'windows-1252') return Buffer.from(text.replace(/[^\0-\x7f\xa0-\xff]/g, toWindows1252), 'latin1');
  const marked = encoding.endsWith('-bom') ? BOM + text : text;
  if (encoding.startsWith('utf-8')) return Buffer.from(marked);
  const units = Buffer.from(marked, 'utf16le');
  return encoding.startsWith('utf-16be') ? units.swap16() : units;
}

function toWindows1252(character: string): string {
  const index = WINDOWS_1252.indexOf(character);
  if (index >= 0) return String.fromCharCode(0x80 + index);
  throw new CruetError('TEXT_UNENCODABLE', 'The text has a character that Windows-1252 lacks. Save the file as UTF-8.');
}

/** Without a mark, UTF-16 shows in the zero byte that comes with each ASCII character. */
function utf16ByteOrder(bytes: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const sample = bytes.subarray(0, 1024);
  let balance = 0;
  for (let at = sample.indexOf(0); at >= 0; at = sample.indexOf(0, at + 1)) balance += at % 2 === 1 ? 1 : -1;
  if (Math.abs(balance) * 16 <= sample.length) return undefined;
  return balance > 0 ? 'utf-16le' : 'utf-16be';
}
