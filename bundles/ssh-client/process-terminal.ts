import { openSync } from 'node:fs';
import { PassThrough, Writable } from 'node:stream';
import type { Terminal } from 'cruet/shell';
import type { Operator } from './operator.ts';

/** The user of this process. Messages go to standard error, so that output can be piped. */
export function processOperator(verbose: boolean): Operator {
  const notify = (line: string): void => void process.stderr.write(`${line}\n`);
  const canAnswer = process.stderr.isTTY === true;
  return {
    notify,
    trace: verbose ? notify : () => {},
    canAnswer,
    ask: async (prompt, { hidden = false } = {}) => (canAnswer ? ask(prompt, hidden) : undefined),
  };
}

async function ask(prompt: string, hidden: boolean): Promise<string | undefined> {
  const [{ createInterface }, { ReadStream }] = await Promise.all([import('node:readline'), import('node:tty')]);
  let input: NodeJS.ReadStream;
  try {
    // Standard input may be carrying a batch.
    input = process.stdin.isTTY ? process.stdin : new ReadStream(openSync('/dev/tty', 'r'));
  } catch {
    return undefined;
  }
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  // readline would swallow what is typed ahead, so it gets this one line only.
  const line = new PassThrough();
  const forward = (chunk: Buffer): void => {
    const [head = ''] = /^[^\r\n]*(\r\n?|\n)?/.exec(chunk.toString('latin1')) ?? [];
    if (head.length < chunk.length) input.pause().unshift(chunk.subarray(head.length));
    line.write(chunk.subarray(0, head.length));
  };
  const ended = (): void => void line.end();
  input.setRawMode(true).on('data', forward).once('end', ended).resume();
  const reader = createInterface({ input: line, output, terminal: true });
  if (hidden) process.stderr.write(prompt);
  const answer = await new Promise<string | undefined>((resolve) => {
    reader.once('close', () => resolve(undefined)).question(prompt, resolve);
  });
  reader.close();
  input.off('data', forward).off('end', ended).pause().setRawMode(false);
  if (hidden || answer === undefined) process.stderr.write('\n');
  if (input !== process.stdin) input.destroy();
  return answer;
}

/** The terminal of this process, if both its input and its output are one. */
export function processTerminal(): Terminal | undefined {
  const { stdin, stdout } = process;
  if (!stdin.isTTY || !stdout.isTTY) return undefined;
  const size = () => ({ columns: stdout.columns, rows: stdout.rows });
  return {
    type: process.env.TERM || 'xterm',
    size,
    onResize(listener) {
      const resized = (): void => listener(size());
      stdout.on('resize', resized);
      return () => stdout.off('resize', resized);
    },
  };
}
