import type * as Fs from 'node:fs';
import { Writable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { promisify } from 'node:util';

export type OutputLevel = 'info' | 'warn' | 'error';

/** A line that never ends is logged in pieces of about this many characters. */
const MAX_PENDING = 65_536;

/** A run's standard output and error, which go to the log a line at a time, and its `console`. */
export class RunOutput {
  readonly stdout: Writable;
  readonly stderr: Writable;
  readonly #print: (level: OutputLevel, text: string) => void;
  readonly #pending = { 1: '', 2: '' };
  #errorLevel: OutputLevel = 'warn';

  constructor(print: (level: OutputLevel, text: string) => void) {
    this.#print = print;
    this.stdout = this.#streamFor(1);
    this.stderr = this.#streamFor(2);
  }

  makeConsole(): Console {
    const own = new console.Console({ stdout: this.stdout, stderr: this.stderr });
    const { error } = own;
    own.error = (...args: unknown[]): void => {
      this.#errorLevel = 'error';
      try {
        error(...args);
      } finally {
        this.#errorLevel = 'warn';
      }
    };
    // Such as `Console`, and the inspector's `profile`.
    return Object.assign(own, Object.fromEntries(Object.entries(console).filter(([name]) => !(name in own))));
  }

  /** `fs.write` and its kin, for loggers that write to the descriptors 1 and 2 themselves. */
  writersFor(fs: typeof Fs): Record<string, unknown> {
    const put = (fd: unknown, data: unknown, offset: unknown, length: unknown): number | undefined => {
      if (fd !== 1 && fd !== 2) return undefined;
      const whole = ArrayBuffer.isView(data) ? Buffer.from(data.buffer, data.byteOffset, data.byteLength) : undefined;
      const start = typeof offset === 'number' ? offset : 0;
      const bytes =
        whole?.subarray(start, typeof length === 'number' ? start + length : undefined) ?? Buffer.from(`${data}`);
      (fd === 1 ? this.stdout : this.stderr).write(bytes);
      return bytes.length;
    };
    const write = (...args: unknown[]): void => {
      const written = put(args[0], args[1], args[2], args[3]);
      if (written === undefined) Reflect.apply(fs.write, fs, args);
      else setImmediate(args.at(-1) as (...results: unknown[]) => void, null, written, args[1]);
    };
    const promised = (...args: unknown[]): Promise<unknown> =>
      new Promise((resolve, reject) =>
        write(...args, (error: unknown, bytesWritten: number, buffer: unknown) =>
          error ? reject(error) : resolve({ bytesWritten, buffer }),
        ),
      );
    return {
      write: Object.assign(write, { [promisify.custom]: promised }),
      writeSync: (...args: unknown[]) =>
        put(args[0], args[1], args[2], args[3]) ?? Reflect.apply(fs.writeSync, fs, args),
    };
  }

  /** Logs what is left of unfinished lines. */
  flush(): void {
    for (const fd of [1, 2] as const) if (this.#pending[fd] !== '') this.#take(fd, '\n');
  }

  #streamFor(fd: 1 | 2): Writable {
    const decoder = new StringDecoder();
    const stream = new Writable({
      write: (chunk: Buffer, _encoding, done) => {
        this.#take(fd, decoder.write(chunk));
        done();
      },
    });
    // As under Node, it cannot be closed.
    return Object.assign(stream, { fd, _isStdio: true, end: () => stream, destroy: () => stream });
  }

  #take(fd: 1 | 2, text: string): void {
    const all = this.#pending[fd] + text;
    const end = all.length > MAX_PENDING && !all.endsWith('\n') ? all.length : all.lastIndexOf('\n');
    this.#pending[fd] = all.slice(end + 1);
    if (end >= 0) this.#print(fd === 1 ? 'info' : this.#errorLevel, all.slice(0, end).replace(/\r$/, ''));
  }
}
