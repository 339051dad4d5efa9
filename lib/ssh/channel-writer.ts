import type { Channel } from 'ssh2';
import { writeToChannel } from './workarounds.ts';

/** Small writes are gathered up to this size, so that a line does not cost a packet. */
const BATCH_BYTES = 32 * 1024;
/** A large write goes out in pieces, so that a full socket is noticed in time. */
const PIECE_BYTES = 256 * 1024;

interface Pending {
  data: Uint8Array;
  readonly toStderr: boolean;
  readonly sent?: () => void;
}

/** One ordered queue for a channel's output and error streams. Its promises never reject. */
export class ChannelWriter {
  readonly #channel: Channel;
  readonly #queue: Pending[] = [];
  #queuedBytes = 0;
  #busy = false;
  #closed = false;

  constructor(channel: Channel) {
    this.#channel = channel;
  }

  /** Resolves when more can be taken, and `data` may be reused. */
  write(data: string | Uint8Array, toStderr = false): Promise<void> {
    if (this.#closed || data.length === 0) return Promise.resolve();
    const fits = this.#queuedBytes + data.length < BATCH_BYTES;
    const bytes = fits || typeof data === 'string' ? Buffer.from(data) : data;
    if (!fits) return new Promise((sent) => this.#add({ data: bytes, toStderr, sent }));
    this.#add({ data: bytes, toStderr });
    return Promise.resolve();
  }

  /** Resolves when all that was written has gone to the socket, or the writer is closed. */
  flush(): Promise<void> {
    if (this.#closed || !this.#busy) return Promise.resolve();
    return new Promise((sent) => this.#add({ data: new Uint8Array(), toStderr: false, sent }));
  }

  /** Drops what is waiting, and whatever is written later. */
  close(): void {
    this.#closed = true;
    for (const pending of this.#queue.splice(0)) pending.sent?.();
  }

  #add(pending: Pending): void {
    this.#queue.push(pending);
    this.#queuedBytes += pending.data.length;
    if (this.#busy) return;
    this.#busy = true;
    process.nextTick(() => this.#sendNext());
  }

  #sendNext(): void {
    const first = this.#queue[0];
    if (!first) {
      this.#busy = false;
      return;
    }
    const parts: Uint8Array[] = [];
    let length = 0;
    for (const pending of this.#queue) {
      if (pending.toStderr !== first.toStderr || length >= BATCH_BYTES) break;
      const part = pending.data.subarray(0, PIECE_BYTES);
      pending.data = pending.data.subarray(part.length);
      parts.push(part);
      length += part.length;
    }
    const data = parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
    const onWritten = (): void => {
      this.#queuedBytes -= length;
      const whole = this.#queue[parts.length - 1]?.data.length ? parts.length - 1 : parts.length;
      for (const pending of this.#queue.splice(0, whole)) pending.sent?.();
      // Not at once: ssh2 may still be inside the write that has just ended.
      process.nextTick(() => this.#sendNext());
    };
    writeToChannel(this.#channel, data, first.toStderr, onWritten);
  }
}
