import { CruetError } from 'cruet';

const NEWLINE = 10;

function cutShort(): CruetError {
  return new CruetError('EPIPE', 'The input ended in the middle of a message');
}

/** Cuts a stream into the pieces that a protocol asks for. It takes no more input than those need. */
export class ByteReader {
  readonly #chunks: AsyncIterator<Uint8Array>;
  #chunk: Buffer = Buffer.alloc(0);
  #joined: Buffer = Buffer.alloc(0);

  constructor(input: AsyncIterable<Uint8Array>) {
    this.#chunks = input[Symbol.asyncIterator]();
  }

  /** Waits for more input, or for its end. */
  async isAtEnd(): Promise<boolean> {
    while (this.#chunk.length === 0) if (!this.#accept(await this.#chunks.next())) return true;
    return false;
  }

  /** The result is good until the next call. */
  async exactly(count: number): Promise<Buffer> {
    if (this.#chunk.length >= count) return this.#take(count);
    if (this.#joined.length < count) this.#joined = Buffer.allocUnsafe(count);
    for (let filled = 0; filled < count; ) {
      // A large packet comes in many chunks, so this awaits each directly.
      if (this.#chunk.length === 0 && !this.#accept(await this.#chunks.next())) throw cutShort();
      filled += this.#take(count - filled).copy(this.#joined, filled);
    }
    return this.#joined.subarray(0, count);
  }

  /** Without its newline. */
  async line(maxBytes: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let length = 0; ; ) {
      await this.#requireMore();
      const end = this.#chunk.indexOf(NEWLINE);
      const part = this.#take(end < 0 ? this.#chunk.length : end);
      length += part.length;
      if (length > maxBytes) throw new CruetError('EBADMSG', `A line may have at most ${maxBytes} bytes`);
      parts.push(part);
      if (end < 0) continue;
      this.#take(1);
      return Buffer.concat(parts);
    }
  }

  async #requireMore(): Promise<void> {
    if (await this.isAtEnd()) throw cutShort();
  }

  #accept({ done, value }: IteratorResult<Uint8Array>): boolean {
    if (!done) this.#chunk = Buffer.isBuffer(value) ? value : Buffer.from(value.buffer, value.byteOffset, value.length);
    return !done;
  }

  #take(count: number): Buffer {
    const taken = this.#chunk.subarray(0, count);
    this.#chunk = this.#chunk.subarray(taken.length);
    return taken;
  }
}
