import { constants } from 'node:os';
import type { Readable } from 'node:stream';
import { CruetError } from 'cruet';
import type { Terminal } from 'cruet/shell';
import type { ClientChannel } from 'ssh2';
import { inputOf } from '../../lib/ssh/channel-input.ts';
import { ChannelWriter } from '../../lib/ssh/channel-writer.ts';
import { requireCommandToFit } from '../../lib/ssh/command-limit.ts';
import { sendSignal } from '../../lib/ssh/workarounds.ts';
import type { Connection } from './connect.ts';

export interface Job {
  /** Without one, a shell. */
  readonly command?: string | undefined;
  /** For a shell. */
  readonly env?: Readonly<Record<string, string>>;
  readonly terminal?: Terminal | undefined;
  readonly input: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  write(data: Uint8Array): Promise<void>;
  writeError(data: Uint8Array): Promise<void>;
  readonly signal: AbortSignal;
}

/** Runs a command or a shell until it ends, and gives its exit status. The end of the input does not end it. */
export async function runRemote(connection: Connection, job: Job): Promise<number> {
  const { command, terminal, signal } = job;
  if (command) requireCommandToFit(command);
  signal.throwIfAborted();
  let abort = (): void => {};
  const finished = new Promise<number>((resolve, reject) => {
    abort = () => reject(signal.reason);
    const opened = (error: Error | undefined, channel: ClientChannel): void => {
      if (error) reject(new CruetError('SSH_REFUSED', `The server refused: ${connection.failure() ?? error.message}`));
      else relay(connection, channel, job).then(resolve, reject);
    };
    const size = terminal?.size();
    const pty = terminal && { term: terminal.type, cols: size?.columns, rows: size?.rows };
    if (command === undefined) connection.client.shell(pty ?? false, { env: job.env }, opened);
    else connection.client.exec(command, { pty }, opened);
  });
  signal.addEventListener('abort', abort);
  return finished.finally(() => signal.removeEventListener('abort', abort));
}

async function relay(connection: Connection, channel: ClientChannel, job: Job): Promise<number> {
  const over = new AbortController();
  const writer = new ChannelWriter(channel);
  // Not `exit`: `close` repeats its arguments, and comes after the last output.
  const closed = new Promise<[number | null | undefined, string?]>((resolve) => {
    channel.once('close', (status?: number | null, signalName?: string) => resolve([status, signalName]));
  });
  // Input for a command that has ended has nowhere to go, which is no failure.
  channel.on('error', () => writer.close());
  const stopResizing = job.terminal?.onResize(({ columns, rows }) => channel.setWindow(rows, columns, 0, 0));
  const interrupt = (): void => {
    // A server does not end a command without a terminal just because its client has gone.
    sendSignal(channel, 'INT');
    over.abort();
  };
  job.signal.addEventListener('abort', interrupt);

  const send = async (): Promise<void> => {
    for await (const chunk of job.input) {
      if (over.signal.aborted) return;
      await writer.write(chunk);
    }
  };
  const receive = async (stream: Readable, write: Job['write']): Promise<void> => {
    for await (const chunk of inputOf(stream, over.signal)) await write(chunk);
  };
  void send()
    // An input that cannot be read, such as a closed one, is an empty one.
    .catch(() => undefined)
    .then(() => writer.flush())
    .then(() => over.signal.aborted || channel.eof());
  try {
    await Promise.all([receive(channel, job.write), receive(channel.stderr, job.writeError)]);
    job.signal.throwIfAborted();
    const [status, signalName] = await closed;
    if (typeof status === 'number') return status;
    if (signalName) return 128 + (constants.signals[signalName as NodeJS.Signals] ?? 0);
    const cause = connection.failure() ?? 'the server sent no exit status';
    throw new CruetError('SSH_CONNECTION_LOST', `The connection was lost: ${cause}`);
  } finally {
    over.abort();
    writer.close();
    stopResizing?.();
    job.signal.removeEventListener('abort', interrupt);
  }
}
