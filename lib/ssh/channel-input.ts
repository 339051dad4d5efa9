import type { Readable } from 'node:stream';
import { noteSpent } from './spent-buffers.ts';

/** Pausing at each chunk would cost more than handling it. */
const MAX_WAITING_CHUNKS = 64;
/** After a chunk this large more is on its way, and it costs less to handle all that the socket holds in one go. */
const BULK_BYTES = 32_000;

/** Has a stream's chunks go to `receive`, which says whether it has room left. Gives the function that asks for more. */
export type Tap<Stream> = (stream: Stream, receive: (chunk: Buffer) => boolean) => () => void;

/** Chunk by chunk: `read()` would copy all that is waiting into a new buffer. */
const listen: Tap<Readable> = (stream, receive) => {
  stream.pause().on('data', (chunk: Buffer) => receive(chunk) || stream.pause());
  return () => void stream.resume();
};

/**
 * What a stream delivers until it ends or `signal` is aborted; with `drains`, also what had arrived by then. Leaving a
 * loop early leaves the stream open.
 */
export function inputOf<Stream extends Readable>(
  stream: Stream,
  signal: AbortSignal,
  tap: Tap<Stream> = listen,
  drains = false,
): AsyncIterable<Uint8Array> {
  const waiting: (() => void)[] = [];
  let arrived: Buffer[] = [];
  /** The oldest chunks, last to first: `shift()` is slow on a long list. */
  let due: Buffer[] = [];
  let later: NodeJS.Immediate | undefined;
  const wake = (): void => {
    clearImmediate(later);
    later = undefined;
    if (waiting.length > 0) for (const attempt of waiting.splice(0)) attempt();
  };
  const askForMore = tap(stream, (chunk) => {
    arrived.push(chunk);
    if (chunk.length < BULK_BYTES) wake();
    else later ??= setImmediate(wake);
    return arrived.length + due.length < MAX_WAITING_CHUNKS;
  });
  stream.on('end', wake);
  signal.addEventListener('abort', wake, { once: true });

  const take = (): IteratorResult<Uint8Array> | undefined => {
    if (due.length === 0 && arrived.length > 0) [due, arrived] = [arrived.reverse(), due];
    const value = signal.aborted && !drains ? undefined : due.pop();
    if (!value) return signal.aborted || stream.readableEnded ? { done: true, value } : undefined;
    noteSpent(value.length);
    return { value };
  };
  const waitForOne = (resolve: (result: IteratorResult<Uint8Array>) => void): void => {
    const result = take();
    if (result) {
      resolve(result);
    } else {
      waiting.push(() => waitForOne(resolve));
      askForMore();
    }
  };
  // Not a generator, which would make three promises for each chunk.
  const next = (): Promise<IteratorResult<Uint8Array>> => new Promise(waitForOne);
  return { [Symbol.asyncIterator]: () => ({ next, return: async () => ({ done: true, value: undefined }) }) };
}
