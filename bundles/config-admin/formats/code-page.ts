import { CruetError } from 'cruet';
import type { ConfigDocument } from './document.ts';

/** Reads a file in a code page other than Windows-1252, and writes it back in the same one. */
export async function inCodePage(
  label: string,
  bytes: Uint8Array,
  path: string,
  parse: (unicode: Uint8Array) => Promise<ConfigDocument>,
): Promise<ConfigDocument> {
  const refusal = (cause: string): CruetError =>
    new CruetError('CONFIG_ENCODING', `${path} ${cause}. Save it as UTF-8.`);
  let text: string;
  try {
    text = new TextDecoder(label, { fatal: true }).decode(bytes);
  } catch {
    throw refusal(`cannot be read as ${label}`);
  }
  const document = await parse(Buffer.from(text));
  return {
    entries: () => document.entries(),
    lineOf: (key) => document.lineOf(key),
    warnings: () => document.warnings(),
    set: (key, value, exact) => document.set(key, value, exact),
    delete: (key) => document.delete(key),
    toBytes() {
      const codes = codesOf(label);
      const encode = (character: string): number[] => {
        const code = codes.get(character);
        if (!code) throw refusal(`is in ${label}, which cannot hold the new text`);
        return code;
      };
      return Uint8Array.from([...Buffer.from(document.toBytes()).toString()].flatMap(encode));
    },
  };
}

/** Node encodes Unicode only, so the table is made by decoding every code of one or two bytes. */
function codesOf(label: string): Map<string, number[]> {
  const decoder = new TextDecoder(label);
  const codes = new Map<string, number[]>();
  for (let number = 0; number <= 0xffff; number = number === 0xff ? 0x8100 : number + 1) {
    const code = number > 0xff ? [number >> 8, number & 0xff] : [number];
    const character = decoder.decode(Uint8Array.from(code));
    if (character.length === 1 && character !== '\ufffd' && !codes.has(character)) codes.set(character, code);
  }
  return codes;
}
