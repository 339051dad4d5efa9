import type { Readable } from 'node:stream';

/** What a stream delivers until it ends or `signal` is aborted. Leaving a loop early leaves the stream open. */
export function inputOf(stream: Readable, signal: AbortSignal): AsyncIterable<Uint8Array> {
  const waiting: (() => void)[] = [];
  const wake = (): void => {
    for (const resume of waiting.splice(0)) resume();
  };
  stream.on('readable', wake).on('end', wake);
  signal.addEventListener('abort', wake, { once: true });
  return {
    async *[Symbol.asyncIterator]() {
      while (!signal.aborted && !stream.readableEnded) {
        const chunk: Buffer | null = stream.read();
        if (chunk) yield chunk;
        else await new Promise<void>((resume) => waiting.push(resume));
      }
    },
  };
}
