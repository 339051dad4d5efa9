import { CruetError, messageOf } from 'cruet';
import type { SettingsTable } from './api.ts';
import type { ConfigDocument } from './formats/document.ts';
import { isEncodingGuessed, parseDocument } from './formats/parse.ts';
import type { ConfigFile } from './names.ts';
import { readSmallFile } from './read-file.ts';
import { meantKey, textOf } from './values/entries.ts';
import type { Written } from './values/resolve.ts';

/** A file as it was last read: parsed, or with the reason why not. */
export type Reading =
  | { readonly file: ConfigFile; readonly bytes: Buffer; readonly written: Written; readonly document: ConfigDocument }
  | { readonly file: ConfigFile; readonly bytes?: Buffer; readonly written?: undefined; readonly error: string };

/** `undefined` if the file is gone. */
export async function read(file: ConfigFile, previous: Reading | undefined): Promise<Reading | undefined> {
  let bytes: Buffer | undefined;
  try {
    bytes = readSmallFile(file.path);
    if (!bytes) return undefined;
    if (previous?.file.name === file.name && previous.bytes?.equals(bytes)) return previous;
    return await parseReading(file, bytes);
  } catch (error) {
    const message = error instanceof CruetError ? error.message : `${file.path} cannot be read (${messageOf(error)}).`;
    return { file, bytes, error: message };
  }
}

export async function parseReading(file: ConfigFile, bytes: Buffer): Promise<Reading & { written: Written }> {
  const document = await parseDocument(file, bytes);
  return { file, bytes, document, written: { entries: document.entries(), substitutes: file.type !== 'cfg.json' } };
}

/** What is valid, yet may not be what the author meant. */
export function doubtsAbout(reading: Reading, table: SettingsTable): string[] {
  if (!reading.written) return [];
  const { file, bytes, document, written } = reading;
  const at = (key: string): string => `${file.path}, line ${document.lineOf(key)}:`;
  const doubts = [...written.entries.keys()].flatMap((key) => {
    const meant = meantKey(key, table);
    return meant === undefined ? [] : `${at(key)} ${key} has no effect. The setting is spelled ${meant}.`;
  });
  const [accented] = [...written.entries].find(([, value]) => /[^\0-\x7f]/.test(textOf(value))) ?? [];
  if (accented !== undefined && isEncodingGuessed(file, bytes)) {
    doubts.push(
      `${at(accented)} the file is not UTF-8, and is read as Windows-1252. ` +
        'If that is wrong, save it as UTF-8 or set the system property felix.fileinstall.configEncoding.',
    );
  }
  return doubts;
}
