import type { Invocation } from '../api.ts';
import { Failure } from '../failures.ts';
import { delay } from '../io/cancellation.ts';
import { openForReading } from '../io/files.ts';
import { chunksOf, toBuffer } from '../io/streams.ts';
import { requireBuffered } from '../limits.ts';
import type { ShellSession } from '../session.ts';
import { builtin, eachInput, FILES, flag, reportingFiles } from './builtin.ts';

const NEWLINE = 0x0a;
const FOLLOW_POLL_MS = 200;

const AMOUNT = {
  lines: { type: 'integer', flags: ['-n', '--lines'], default: 10, description: 'How many lines' },
  bytes: { type: 'integer', flags: ['-c', '--bytes'], description: 'How many bytes, instead of lines' },
  quiet: flag('Leaves out the names of the files', '-q', '--quiet'),
} as const;

interface Amount {
  readonly lines: number;
  readonly bytes: number | undefined;
}

type Write = (data: Uint8Array, name: string) => Promise<void>;

/** With several files, names the one that the data comes from. */
function labelledWriter({
  args,
  options,
  write,
}: Invocation<{ readonly files: readonly string[] }, Amount & { readonly quiet: boolean }>): Write {
  if ((options.bytes ?? options.lines) < 0) throw new Failure('The number of lines or bytes cannot be negative');
  let last: string | undefined;
  return (data, name) => {
    if (args.files.length > 1 && !options.quiet && name !== last) void write(`${last ? '\n' : ''}==> ${name} <==\n`);
    last = name;
    return write(data);
  };
}

export const head = builtin({
  name: 'head',
  description: 'Prints the first lines',
  arguments: { files: FILES },
  options: AMOUNT,
  run(invocation, frame) {
    const { lines, bytes } = invocation.options;
    const write = labelledWriter(invocation);
    return eachInput(invocation, frame, async (input, name) => {
      let wanted = bytes ?? lines;
      if (wanted === 0) return;
      for await (const chunk of input) {
        let end = 0;
        for (; end < chunk.length && wanted > 0; end++) {
          if (bytes !== undefined || chunk[end] === NEWLINE) wanted--;
        }
        await write(chunk.subarray(0, end), name);
        if (wanted === 0) return;
      }
    });
  },
});

export const tail = builtin({
  name: 'tail',
  description: 'Prints the last lines',
  arguments: { files: FILES },
  options: { ...AMOUNT, follow: flag('Goes on printing what is added, also after a rotation', '-f', '-F', '--follow') },
  async run(invocation, frame) {
    const { args, options, signal } = invocation;
    const write = labelledWriter(invocation);
    if (!options.follow || args.files.length === 0) {
      return eachInput(invocation, frame, async (input, name) => write(await lastOf(input, options), name));
    }
    const followOne = (name: string): Promise<void> => follow(name, options, write, frame.session, signal);
    await Promise.all(args.files.map((name) => reportingFiles(invocation, () => followOne(name))));
  },
});

async function lastOf(input: AsyncIterable<Uint8Array>, amount: Amount): Promise<Uint8Array> {
  let chunks: Buffer[] = [];
  let size = 0;
  let trimAt = 65_536;
  for await (const chunk of input) {
    chunks.push(toBuffer(chunk));
    size += chunk.length;
    if (size < trimAt) continue;
    const kept = endOf(Buffer.concat(chunks), amount);
    requireBuffered(kept.length);
    chunks = [kept];
    size = kept.length;
    trimAt = Math.max(trimAt, size * 2);
  }
  return endOf(Buffer.concat(chunks), amount);
}

function endOf(data: Buffer, { lines, bytes }: Amount): Buffer {
  if (bytes !== undefined) return data.subarray(Math.max(0, data.length - bytes));
  let start = data.length;
  for (let count = 0; count < lines && start > 0; count++) {
    start = start < 2 ? 0 : data.lastIndexOf(NEWLINE, start - 2) + 1;
  }
  return data.subarray(start);
}

async function follow(
  name: string,
  amount: Amount,
  write: Write,
  session: ShellSession,
  signal: AbortSignal,
): Promise<never> {
  for (let first = true; ; first = false) {
    const file = await openForReading(session, name);
    try {
      if (first) await write(await lastOf(chunksOf(file, signal), amount), name);
      for (let replaced = false; !replaced; ) {
        await delay(FOLLOW_POLL_MS, signal);
        replaced = await file.isReplaced();
        for await (const chunk of chunksOf(file, signal)) await write(chunk, name);
      }
    } finally {
      await file.close();
    }
  }
}
