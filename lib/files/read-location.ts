import { readFile, stat } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { CruetError, type FetchOptions, messageOf, type Paths } from 'cruet';
import { resolveArtifact } from 'cruet/files';
import { maskUrls } from '../text/redaction.ts';
import { type DownloadLimits, download } from './download.ts';

/** The whole content of a small file at a `file:`, `mvn:`, `http:` or `https:` URL. */
export async function readLocation(
  url: string,
  paths: Paths,
  limits: DownloadLimits,
  options: FetchOptions,
): Promise<Buffer> {
  if (/^https?:/i.test(url)) return download(url, limits, options, ({ body }) => buffer(body));
  const unreadable = (cause: string): CruetError =>
    new CruetError('SOURCE_UNREADABLE', `Cannot read ${maskUrls(url)}: ${cause}.`);
  if (!/^(file|mvn):/.test(url)) throw unreadable('use a path, or a file:, mvn:, http: or https: URL');
  const path = url.startsWith('mvn:') ? await resolveArtifact(url, paths) : fileURLToPath(url);
  const fail = (error: NodeJS.ErrnoException): never => {
    throw unreadable(error.code === 'ENOENT' ? 'it does not exist. Check the path' : messageOf(error));
  };
  const stats = await stat(path).catch(fail);
  if (!stats.isFile()) throw unreadable('it is not a plain file');
  if (stats.size > limits.maxBytes) throw unreadable(`it is larger than the limit of ${limits.maxBytes} bytes`);
  return readFile(path).catch(fail);
}
