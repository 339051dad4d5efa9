import { StringDecoder } from 'node:string_decoder';
import type { Terminal } from '../api.ts';
import { Failure } from '../failures.ts';
import { LIMITS } from '../limits.ts';
import { Condition, takeTurns, throwIfCancelled, unlessCancelled } from './cancellation.ts';

const PIPE_BYTES = 65_536;

export interface Sink {
  /** Takes the data at once, and resolves when there is room for more. */
  write(data: string | Uint8Array): Promise<void>;
  /** Set when what is written appears on the user's screen. */
  readonly terminal?: Terminal;
}

export interface Source {
  /** `undefined` at the end. A cancelled read loses no data. */
  read(signal: AbortSignal): Promise<Uint8Array | undefined>;
}

export const NO_INPUT: Source = { read: async () => undefined };

export function toBuffer(data: string | Uint8Array): Buffer {
  return typeof data === 'string' ? Buffer.from(data) : Buffer.from(data.buffer, data.byteOffset, data.byteLength);
}

/** Joins two commands, and holds the writer back while the reader is behind. */
export class Pipe implements Sink, Source {
  /** Whether anything has been written. */
  used = false;
  #chunks: Buffer[] = [];
  #size = 0;
  #closed = false;
  readonly #changed = new Condition();

  async write(data: string | Uint8Array): Promise<void> {
    if (this.#closed || data.length === 0) return;
    const chunk = Buffer.from(data);
    this.used = true;
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    this.#changed.notify();
    await this.#changed.until(() => this.#closed || this.#size < PIPE_BYTES);
  }

  async read(signal: AbortSignal): Promise<Uint8Array | undefined> {
    await this.#changed.until(() => this.#closed || this.#size > 0, signal);
    if (this.#size === 0) return undefined;
    const data = Buffer.concat(this.#chunks);
    this.#chunks = [];
    this.#size = 0;
    this.#changed.notify();
    return data;
  }

  close(): void {
    this.#closed = true;
    this.#changed.notify();
  }
}

/** Collects the output of `$( )`. */
export class Capture implements Sink {
  readonly #decoder = new StringDecoder();
  #text = '';

  async write(data: string | Uint8Array): Promise<void> {
    if (this.#text.length + data.length > LIMITS.value) {
      throw new Failure(`The output is longer than a value may be (${LIMITS.value} characters). Use a pipe or a file`);
    }
    this.#text += this.#decoder.write(toBuffer(data));
  }

  /** Without its final line ends. */
  text(): string {
    let end = this.#text.length;
    while (end > 0 && '\r\n'.includes(this.#text.charAt(end - 1))) end--;
    return this.#text.slice(0, end);
  }
}

/** Reads `data` only when asked. An input that breaks has ended. */
export function sourceOf(data: AsyncIterable<Uint8Array>): Source {
  let iterator: AsyncIterator<Uint8Array> | undefined;
  let next: Promise<Uint8Array | undefined> | undefined;
  return {
    async read(signal) {
      iterator ??= data[Symbol.asyncIterator]();
      next ??= iterator.next().then(
        (result) => (result.done ? undefined : result.value),
        () => undefined,
      );
      const chunk = await unlessCancelled(next, signal);
      next = undefined;
      return chunk;
    },
  };
}

export function textSource(text: string): Source {
  const pipe = new Pipe();
  void pipe.write(text);
  pipe.close();
  return pipe;
}

export async function* chunksOf(source: Source, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  for (;;) {
    await takeTurns();
    throwIfCancelled(signal);
    const chunk = await source.read(signal);
    if (chunk === undefined) return;
    yield chunk;
  }
}

/** The lines of `input` without their ends, in the batches they arrive in. */
export async function* lineBatches(input: AsyncIterable<Uint8Array>): AsyncGenerator<string[]> {
  const decoder = new TextDecoder();
  let partial = '';
  for await (const chunk of input) {
    const lines = decoder.decode(chunk, { stream: true }).split('\n');
    lines[0] = partial + lines[0];
    if (lines.some((line) => line.length > LIMITS.script)) {
      throw new Failure(`A line of the input is longer than ${LIMITS.script} characters`);
    }
    partial = lines.pop() ?? '';
    if (lines.length > 0) yield lines.map((line) => (line.endsWith('\r') ? line.slice(0, -1) : line));
  }
  partial += decoder.decode();
  if (partial !== '') yield [partial];
}

export function joinLines(lines: readonly string[]): string {
  return lines.length === 0 ? '' : `${lines.join('\n')}\n`;
}
