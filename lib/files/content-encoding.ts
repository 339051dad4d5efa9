import { pipeline, type Transform } from 'node:stream';

const MAX_CODINGS = 2;

/**
 * Undoes the compression that a `Content-Encoding` header names. A store of files sends one even when asked for none.
 * A word that is no compression, such as `identity` or `utf-8`, is passed over.
 */
export function decodedBody(
  body: AsyncIterable<Buffer>,
  header: string | undefined,
  maxBytes: number,
): AsyncIterable<Buffer> {
  const codings = header?.toLowerCase().match(/\b(gzip|deflate|br|zstd|compress)\b/g) ?? [];
  if (codings.length > MAX_CODINGS) throw new Error(`the server has compressed it more than ${MAX_CODINGS} times`);
  return codings.reduceRight((inner, coding) => decompressed(inner, coding, maxBytes), body);
}

async function* decompressed(body: AsyncIterable<Buffer>, coding: string, maxBytes: number): AsyncIterable<Buffer> {
  const zlib = await import('node:zlib');
  // Node 20 has no zstd.
  const { createZstdDecompress } = zlib as { createZstdDecompress?: () => Transform };
  const decoders: Record<string, (() => Transform) | undefined> = {
    gzip: zlib.createGunzip,
    deflate: zlib.createInflate,
    br: zlib.createBrotliDecompress,
    zstd: createZstdDecompress,
  };
  const decoder = decoders[coding]?.();
  if (!decoder)
    throw new Error(`it is compressed with ${coding}, which cannot be read here. Serve it plain or with gzip`);
  let size = 0;
  try {
    // An error of the pipeline also ends the loop.
    for await (const chunk of pipeline(body, decoder, () => {}) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > maxBytes) throw new Error(`it is larger than the limit of ${maxBytes} bytes`);
      yield chunk;
    }
  } catch (error) {
    if (!/^(Z_|ERR__|ZSTD_)/.test(String((error as NodeJS.ErrnoException).code))) throw error;
    throw new Error(
      `the server says that it is compressed with ${coding}, but it is not, or not whole. Check the server`,
    );
  }
}
