import { CruetError, messageOf } from 'cruet';
import type { ConfigDocument } from './formats/document.ts';
import { parseDocument } from './formats/parse.ts';
import type { ConfigFile } from './names.ts';
import { pause } from './pause.ts';
import { readSmallFile } from './read-file.ts';
import type { Written } from './values/resolve.ts';

/** A file as it was last read: parsed, or with the reason why not. */
export type Reading =
  | { readonly file: ConfigFile; readonly bytes: Buffer; readonly written: Written; readonly document: ConfigDocument }
  | { readonly file: ConfigFile; readonly bytes?: Buffer; readonly written?: undefined; readonly error: string };

/** `undefined` if the file is gone. One of the `known` readings is taken if it has the same bytes. */
export async function read(file: ConfigFile, ...known: (Reading | undefined)[]): Promise<Reading | undefined> {
  let bytes: Buffer | undefined;
  try {
    bytes = readSmallFile(file.path);
    if (!bytes) return undefined;
    for (const each of known) if (each?.file.name === file.name && each.bytes?.equals(bytes)) return each;
    return await parseReading(file, bytes);
  } catch (error) {
    const message = error instanceof CruetError ? error.message : `${file.path} cannot be read (${messageOf(error)}).`;
    return { file, bytes, error: message };
  }
}

export async function parseReading(file: ConfigFile, bytes: Buffer): Promise<Reading & { written: Written }> {
  const document = await parseDocument(file, bytes);
  await pause();
  return { file, bytes, document, written: { entries: document.entries(), substitutes: file.type !== 'cfg.json' } };
}
