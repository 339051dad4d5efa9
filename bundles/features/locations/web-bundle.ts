import { open, rename } from 'node:fs/promises';
import { join } from 'node:path';
import type { FetchOptions } from 'cruet';
import { ARCHIVE_HEAD_BYTES, archiveKindOf } from '../../../lib/files/archive-kind.ts';
import { type DownloadLimits, download } from '../../../lib/files/download.ts';

const BUNDLE_NAME = /^[^./\\:\p{C}][^/\\:\p{C}]{0,200}\.([cm]?[jt]s|[jwk]ar)$/iu;

/** An archive is known by its content. A single file needs a name, which gives its language and names the bundle. */
export function fetchWebBundle(
  url: string,
  folder: string,
  limits: DownloadLimits,
  options: FetchOptions,
): Promise<string> {
  return download(url, limits, options, async ({ names, body }) => {
    const archive = join(folder, 'bundle.tgz');
    const file = await open(archive, 'wx+');
    const head = Buffer.alloc(ARCHIVE_HEAD_BYTES);
    try {
      for await (const chunk of body) await file.appendFile(chunk);
      await file.read(head, 0, head.length, 0);
    } finally {
      await file.close();
    }
    const kind = archiveKindOf(head);
    if (kind === 'gzip' || kind === 'tar') return archive;
    // The name that the user typed counts first: a server may store the file under any other.
    const name = names.findLast((each) => BUNDLE_NAME.test(each));
    if (!name) throw new Error('it is no gzipped archive, and its name does not end in .ts, .js, .mjs or .cjs');
    await rename(archive, join(folder, name));
    return join(folder, name);
  });
}
