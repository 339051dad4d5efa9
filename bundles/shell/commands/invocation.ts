import { format } from 'node:util';
import type { Invocation } from '../api.ts';
import { Cancelled, Failure } from '../failures.ts';
import { type Cancellation, cancellation, takeTurns, unlessCancelled } from '../io/cancellation.ts';
import { chunksOf, type Sink } from '../io/streams.ts';
import type { Frame } from '../language/frame.ts';
import { showsColour } from '../text/style.ts';
import type { ParsedWords } from './arguments.ts';
import type { CallRecord } from './call-record.ts';
import { type Declaration, fullName } from './declaration.ts';

/**
 * Output after the end is dropped without a word, so that a last line from a listener crashes nothing.
 * A command that goes on past this many writes is ignoring its signal, and a rejection stops its loop.
 */
const LATE_WRITES = 100;

export interface OpenInvocation {
  readonly invocation: Invocation;
  status(): number;
  /** Waits for output that the command did not await. */
  drained(): Promise<void>;
  close(): void;
}

export function openInvocation(
  command: Declaration,
  { args, options }: ParsedWords,
  frame: Frame,
  record: CallRecord,
): OpenInvocation {
  const { session } = frame;
  const { signal, detach } = cancellation(frame.signal, session.closing.signal);
  let reading: Cancellation | undefined;
  let status = 0;
  let closed = false;
  let lateWrites = 0;
  let lastWrite = Promise.resolve();

  /** Ends with the command too, so that one which leaves a read behind takes no keys from the prompt. */
  function readingSignal(): AbortSignal {
    reading ??= cancellation(signal);
    if (closed) reading.cancel();
    return reading.signal;
  }

  async function deliver(sink: Sink, data: string | Uint8Array): Promise<void> {
    if (closed || frame.signal.aborted) {
      if (++lateWrites > LATE_WRITES) throw new Cancelled();
    } else {
      await unlessCancelled(sink.write(data), frame.signal).catch((error: unknown) => {
        if (!(error instanceof Cancelled)) throw error;
      });
    }
    await takeTurns();
  }

  function write(sink: Sink, data: unknown): Promise<void> {
    lastWrite = deliver(sink, data instanceof Uint8Array ? data : format('%s', data));
    // A command need not await its output.
    lastWrite.catch(() => {});
    return lastWrite;
  }

  const invocation: Invocation = {
    args,
    options,
    session: session.view,
    signal,
    input: { [Symbol.asyncIterator]: () => chunksOf(frame.stdin, readingSignal()) },
    colour: showsColour(frame.stdout.terminal),
    json: command.listing === true && options.json === true,
    interactive: session.tty !== undefined,
    print: (line = '') => write(frame.stdout, format('%s\n', line)),
    warn: (line = '') => write(frame.stderr, format('%s\n', line)),
    write: (data) => write(frame.stdout, data),
    ask: async (prompt, { hidden = false } = {}) => session.tty?.ask(prompt, hidden, readingSignal()),
    requireRole: (role, action) => record.requireRole(role, action),
    setStatus(value) {
      status = Number.isInteger(value) && value >= 0 && value <= 255 ? value : 1;
    },
    async withTerminal(action) {
      if (!session.tty) throw new Failure(`${fullName(command)} needs a terminal. With ssh, add -t`);
      return session.tty.lend(action, readingSignal());
    },
  };
  return {
    invocation,
    status: () => status,
    drained: () => lastWrite,
    close() {
      closed = true;
      reading?.cancel();
      detach();
    },
  };
}
