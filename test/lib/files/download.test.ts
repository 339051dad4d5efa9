import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { fetchWebBundle } from '../../../bundles/features/locations/web-bundle.ts';
import { extractArchive } from '../../../core/loader/archive.ts';
import { DEFAULT_BUNDLE_LIMITS } from '../../../core/loader/limits.ts';
import { readPackageJson } from '../../../core/loader/manifest.ts';
import { download } from '../../../lib/files/download.ts';
import { startWebServer, tarball } from '../../support/features.ts';
import { temporaryFolder } from '../../support/programs.ts';

const LIMITS = { maxBytes: 100_000, idleMs: 30_000, totalMs: 30_000 };
const TEXT = 'export const greeting = "Grüße";';

async function serve(coding, body) {
  const { routes, url } = await startWebServer(onTestFinished);
  routes.set('/a.ts', (_request, response) => response.writeHead(200, { 'content-encoding': coding }).end(body));
  return `${url}/a.ts`;
}

const read = async (coding, body) =>
  String(await download(await serve(coding, body), LIMITS, {}, ({ body }) => buffer(body)));

test.each([
  ['gzip', gzipSync(TEXT)],
  ['X-GZIP', gzipSync(TEXT)],
  ['deflate', deflateSync(TEXT)],
  ['br', brotliCompressSync(TEXT)],
  ['gzip, br', brotliCompressSync(gzipSync(TEXT))],
  ['identity', TEXT],
  ['utf-8', TEXT],
])('a body with the content encoding %s arrives as it was written', async (coding, body) => {
  expect(await read(coding, body)).toBe(TEXT);
});

test.each([
  ['gzip', 'larger than the limit of 100000 bytes', gzipSync(Buffer.alloc(10_000_000))],
  ['gzip', 'compressed with gzip, but it is not, or not whole', gzipSync(TEXT).subarray(0, 20)],
  ['gzip', 'compressed with gzip, but it is not', TEXT],
  ['br', 'compressed with br, but it is not', TEXT],
  ['compress', 'Serve it plain or with gzip', TEXT],
])('a body with the content encoding %s is refused: %s', async (coding, message, body) => {
  await expect(read(coding, body)).rejects.toThrow(message);
});

test('a tarball is read whether the header describes its own compression or a second one', async () => {
  const packed = tarball({ name: 'shop' }, {});
  for (const body of [packed, gzipSync(packed)]) {
    const folder = temporaryFolder();
    await extractArchive(
      await fetchWebBundle(await serve('gzip', body), folder, LIMITS, {}),
      folder,
      DEFAULT_BUNDLE_LIMITS,
    );
    expect(readPackageJson(folder, 'shop')).toEqual({ name: 'shop' });
  }
});
