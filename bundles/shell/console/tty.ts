import type { Channel, RawTerminal, Terminal } from '../api.ts';
import { Keyboard } from '../editor/keyboard.ts';
import { type EditorDevice, type EditorOptions, type Entered, LineEditor } from '../editor/line-editor.ts';
import { Cancelled, Failure } from '../failures.ts';
import { Condition, cancellation, unlessCancelled } from '../io/cancellation.ts';
import { chunksOf, type Sink, type Source, sourceOf, toBuffer } from '../io/streams.ts';
import { LIMITS } from '../limits.ts';
import { escapeLines } from '../text/escape.ts';
import { withoutStyles } from '../text/style.ts';

/** A Ctrl-C typed ahead of a command lets it finish if it is this quick, and is then meant for what follows. */
const TYPED_AHEAD_GRACE_MS = 200;

export const LINE_TOO_LONG = `The line is longer than ${LIMITS.typedLine} characters, and is discarded`;

/** The terminal of a session: does what a tty driver would, for output, for Ctrl-C and for reading lines. */
export class Tty implements Sink, Source, EditorDevice {
  readonly terminal: Terminal;
  readonly keyboard = new Keyboard();
  killed = '';
  readonly #channel: Channel;
  readonly #released = new Condition();
  #holder: 'editor' | 'borrower' | undefined;
  #interrupt: (() => void) | undefined;
  #midLine = false;

  constructor(channel: Channel, terminal: Terminal, ended: AbortSignal) {
    this.#channel = channel;
    this.terminal = terminal;
    this.#receive(ended)
      .catch(() => {})
      .finally(() => this.keyboard.end());
  }

  /** Reads all the time, or Ctrl-C would not be seen while a command runs. */
  async #receive(ended: AbortSignal): Promise<void> {
    for await (const chunk of chunksOf(sourceOf(this.#channel.input), ended)) {
      const room = this.keyboard.feed(chunk, ended);
      this.#checkInterrupt();
      await room;
    }
  }

  #checkInterrupt(): void {
    if (this.#interrupt && this.#holder !== 'borrower' && this.keyboard.takeInterrupt()) {
      void this.write('^C\n');
      this.#interrupt();
    }
  }

  /** Calls `listener` on Ctrl-C, until the function it returns is called. */
  onInterrupt(listener: () => void): () => void {
    this.#interrupt = listener;
    const timer = this.keyboard.hasInterrupt && setTimeout(() => this.#checkInterrupt(), TYPED_AHEAD_GRACE_MS);
    return () => {
      if (timer) clearTimeout(timer);
      this.#interrupt = undefined;
    };
  }

  /** Writes a command's output, ending its lines with CRLF. */
  write(data: string | Uint8Array): Promise<void> {
    const text = typeof data === 'string' ? data : toBuffer(data).toString('latin1');
    const end = withoutStyles(text.slice(-32));
    if (end !== '') this.#midLine = !end.endsWith('\n') && !end.endsWith('\x1b[2J');
    const translated = text.replace(/\r?\n/g, '\r\n');
    return this.#send(typeof data === 'string' ? translated : Buffer.from(translated, 'latin1'));
  }

  /** Writes text as it is, for whoever draws on the screen. */
  control(text: string): Promise<void> {
    return this.#send(text);
  }

  async #send(data: string | Uint8Array): Promise<void> {
    if (data.length > 0) await this.#channel.write(data);
  }

  async edit(options: EditorOptions, signal: AbortSignal): Promise<Entered> {
    return this.#hold('editor', signal, async () => {
      if (this.#midLine) await this.write('\n');
      return new LineEditor(this, options, signal).read();
    });
  }

  /** Reads a line for a running command. `undefined` after Ctrl-D. */
  async ask(prompt: string, hidden: boolean, signal: AbortSignal): Promise<string | undefined> {
    const entered = await this.edit({ prompt: escapeLines(withoutStyles(prompt)), hidden }, signal);
    if (entered.kind === 'overflow') throw new Failure(LINE_TOO_LONG);
    if (entered.kind !== 'interrupt') return entered.kind === 'line' ? entered.text : undefined;
    this.#interrupt?.();
    throw new Cancelled();
  }

  /** The input of a command that has no pipe: lines, until Ctrl-D. */
  async read(signal: AbortSignal): Promise<Uint8Array | undefined> {
    const line = await this.ask('', false, signal);
    return line === undefined ? undefined : Buffer.from(`${line}\n`);
  }

  lend<T>(action: (terminal: RawTerminal) => Promise<T>, outer: AbortSignal): Promise<T> {
    return this.#hold('borrower', outer, async () => {
      const { signal, cancel, detach } = cancellation(outer);
      const { terminal, keyboard } = this;
      const raw: RawTerminal = {
        type: terminal.type,
        size: () => terminal.size(),
        onResize(listener) {
          const stop = terminal.onResize(listener);
          signal.addEventListener('abort', stop);
          return stop;
        },
        input: {
          // It ends when the terminal is given back, so a read left waiting takes no keys from the prompt.
          async *[Symbol.asyncIterator]() {
            try {
              yield* chunksOf(keyboard, signal);
            } catch (error) {
              if (!(error instanceof Cancelled)) throw error;
            }
          },
        },
        write: async (data) => (signal.aborted ? undefined : this.#send(data)),
      };
      try {
        return await action(raw);
      } finally {
        cancel();
        detach();
      }
    });
  }

  /** The keyboard has one reader at a time. A cancelled one loses it at once, even if it never returns. */
  async #hold<T>(holder: 'editor' | 'borrower', signal: AbortSignal, use: () => Promise<T>): Promise<T> {
    do await this.#released.until(() => !this.#holder, signal);
    while (this.#holder);
    this.#holder = holder;
    try {
      return await (holder === 'editor' ? use() : unlessCancelled(use(), signal));
    } finally {
      this.#holder = undefined;
      this.#released.notify();
    }
  }
}
