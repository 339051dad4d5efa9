import { isUtf8 } from 'node:buffer';
import { CruetError } from '../errors.ts';

export type TextEncoding = `${'utf-8' | 'utf-16le' | 'utf-16be'}${'' | '-bom'}` | 'windows-1252';

const BOM = '\ufeff';
/** Bytes 0x80 to 0x9F. Some releases of Node decode Windows-1252 as Latin-1, so TextDecoder will not do. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
// The next patterns match bytes, held in a string of one character a byte.
const UTF8_SEQUENCE_OR_BYTE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
/** Windows-1252 that is valid UTF-8 by chance: a last letter and closing punctuation, as in `Fuß“` or `café »`. */
const LETTER_AND_PUNCTUATION = /^[\xc4-\xe1\xe3-\xf4][\x85\x91-\x94\x96\x97\x99\xa0\xab\xae\xbb]+$/;
const LINE_END = /(\r\n|\r|\n)/;

/**
 * Reads text however an editor saved it. In UTF-8, a stray byte is read as Windows-1252 and spoils nothing around it.
 * `nonUnicodeLine` is the first line, from 1, with a byte that is not Unicode.
 */
export function decodeText(bytes: Uint8Array): { text: string; encoding: TextEncoding; nonUnicodeLine?: number } {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const byteOrder = utf16ByteOrder(buffer);
  if (!byteOrder && !isUtf8(buffer)) {
    const raw = buffer.toString('latin1');
    const nonUnicodeLine = raw.split(/\r\n|\r|\n/).findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1;
    if (!holdsUtf8(raw)) return { text: fromWindows1252(raw), encoding: 'windows-1252', nonUnicodeLine };
    return { ...withoutMark(fromDamagedUtf8(raw), 'utf-8'), nonUnicodeLine };
  }
  const units = byteOrder === 'utf-16be' ? Buffer.from(buffer.subarray(0, buffer.length & ~1)).swap16() : buffer;
  return withoutMark(units.toString(byteOrder ? 'utf16le' : 'utf8'), byteOrder ?? 'utf-8');
}

/** Gives back the bytes that `decodeText` read. Stray bytes in UTF-8 take the `original`, whose unchanged lines are kept. */
export function encodeText(text: string, encoding: TextEncoding, original?: Uint8Array): Uint8Array {
  if (encoding === 'windows-1252') return Buffer.from(text.replace(/[^\0-\x7f\xa0-\xff]/g, toWindows1252), 'latin1');
  const marked = encoding.endsWith('-bom') ? BOM + text : text;
  if (encoding.startsWith('utf-16')) {
    const units = Buffer.from(marked, 'utf16le');
    return encoding.startsWith('utf-16be') ? units.swap16() : units;
  }
  if (!original || isUtf8(original)) return Buffer.from(marked);
  const rawLines = Buffer.from(original).toString('latin1').split(LINE_END);
  const kept = new Map(rawLines.map((raw) => [fromDamagedUtf8(raw), raw]));
  const lines = marked.split(LINE_END).map((line) => kept.get(line) ?? Buffer.from(line).toString('latin1'));
  return Buffer.from(lines.join(''), 'latin1');
}

function withoutMark(
  text: string,
  encoding: 'utf-8' | 'utf-16le' | 'utf-16be',
): { text: string; encoding: TextEncoding } {
  return text.startsWith(BOM) ? { text: text.slice(1), encoding: `${encoding}-bom` } : { text, encoding };
}

/** True if some run of non-ASCII bytes is at least half UTF-8 characters, and not by chance. */
function holdsUtf8(raw: string): boolean {
  for (const [run] of raw.matchAll(/[\x80-\xff]{2,}/g)) {
    const pieces = run.match(UTF8_SEQUENCE_OR_BYTE) ?? [];
    const characters = pieces.filter((piece) => piece.length > 1 && !LETTER_AND_PUNCTUATION.test(piece));
    if (characters.length * 2 >= pieces.length) return true;
  }
  return raw.startsWith('\xef\xbb\xbf');
}

function fromDamagedUtf8(raw: string): string {
  return raw.replace(UTF8_SEQUENCE_OR_BYTE, (piece) => {
    const bytes = Buffer.from(piece, 'latin1');
    return isUtf8(bytes) ? bytes.toString() : fromWindows1252(piece);
  });
}

function fromWindows1252(raw: string): string {
  return raw.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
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
