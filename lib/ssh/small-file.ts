import { createReadStream } from 'node:fs';
import { CruetError } from 'cruet';

/** The text of a file, or `undefined` if there is none. */
export async function readSmallFile(path: string, maxBytes: number): Promise<string | undefined> {
  try {
    return await readText(createReadStream(path), maxBytes);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

/** Decodes as editors save: UTF-16 with a byte order mark, UTF-8 with or without one, or else Windows-1252. */
export async function readText(source: AsyncIterable<Uint8Array>, maxBytes: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of source) {
    length += chunk.length;
    if (length > maxBytes) throw new CruetError('SSH_FILE_TOO_LARGE', `it is larger than ${maxBytes / 1024} KiB`);
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  const mark = bytes.toString('hex', 0, 2);
  if (mark === 'fffe' || mark === 'feff')
    return new TextDecoder(mark === 'fffe' ? 'utf-16le' : 'utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}
