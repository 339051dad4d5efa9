import type { Readable } from 'node:stream';

/** What a stream delivers until it ends or `signal` is aborted. Leaving a loop early leaves the stream open. */
export function inputOf(stream: Readable, signal: AbortSignal): AsyncIterable<Uint8Array> {
  const waiting: (() => void)[] = [];
  const arrived: Buffer[] = [];
  const wake = (): void => {
    for (const resume of waiting.splice(0)) resume();
  };
  // One chunk at a time: `read()` would copy all that is waiting into a new buffer.
  stream.pause().on('data', (chunk: Buffer) => {
    arrived.push(chunk);
    stream.pause();
    wake();
  });
  stream.on('end', wake);
  signal.addEventListener('abort', wake, { once: true });
  return {
    async *[Symbol.asyncIterator]() {
      while (!signal.aborted && (arrived.length > 0 || !stream.readableEnded)) {
        const chunk = arrived.shift();
        if (chunk) {
          yield chunk;
        } else {
          stream.resume();
          await new Promise<void>((resume) => waiting.push(resume));
        }
      }
    },
  };
}
