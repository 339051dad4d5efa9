import type { Readable } from 'node:stream';

/** Pausing at each chunk would cost more than handling it. */
const MAX_WAITING_CHUNKS = 16;

/** What a stream delivers until it ends or `signal` is aborted. Leaving a loop early leaves the stream open. */
export function inputOf(stream: Readable, signal: AbortSignal): AsyncIterable<Uint8Array> {
  const waiting: (() => void)[] = [];
  const arrived: Buffer[] = [];
  const wake = (): void => {
    if (waiting.length > 0) for (const attempt of waiting.splice(0)) attempt();
  };
  // Chunk by chunk: `read()` would copy all that is waiting into a new buffer.
  stream.pause().on('data', (chunk: Buffer) => {
    if (arrived.push(chunk) >= MAX_WAITING_CHUNKS) stream.pause();
    wake();
  });
  stream.on('end', wake);
  signal.addEventListener('abort', wake, { once: true });

  // Not a generator, which would make three promises for each chunk.
  const take = (): IteratorResult<Uint8Array> | undefined => {
    const value = signal.aborted ? undefined : arrived.shift();
    if (value) return { value };
    return signal.aborted || stream.readableEnded ? { done: true, value } : undefined;
  };
  const next = (): Promise<IteratorResult<Uint8Array>> =>
    new Promise((resolve) => {
      const attempt = (): void => {
        const result = take();
        if (result) {
          resolve(result);
        } else {
          waiting.push(attempt);
          stream.resume();
        }
      };
      attempt();
    });
  return { [Symbol.asyncIterator]: () => ({ next, return: async () => ({ done: true, value: undefined }) }) };
}
