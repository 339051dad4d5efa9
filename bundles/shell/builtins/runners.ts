import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { Failure } from '../failures.ts';
import { delay, throwIfCancelled } from '../io/cancellation.ts';
import { absolutePath, FileFailure, failingAs, readScript } from '../io/files.ts';
import { SyntaxFailure } from '../language/cursor.ts';
import { type Frame, Outcome, show } from '../language/frame.ts';
import { callByName, callClosure, deeper } from '../language/interpreter.ts';
import { parse } from '../language/parser.ts';
import type { Program } from '../language/syntax.ts';
import { LIMITS } from '../limits.ts';
import { CLEAR_SCREEN, showsColour } from '../text/style.ts';
import { builtin, flag } from './builtin.ts';

const SHORTEST_INTERVAL_S = 0.1;
const KILL_AFTER_MS = 2_000;

function runText(text: string, frame: Frame): Promise<Outcome> {
  return callClosure({ program: parse(text, LIMITS.evaluatedPieces) }, frame.args, frame);
}

const source = builtin({
  name: 'source',
  description: 'Runs a script in this console',
  role: 'admin',
  arguments: {
    script: { required: true, verbatim: true, complete: 'path', description: 'A file on the server, or a file: URL' },
    args: { many: true, description: 'What the script sees as $1, $2 and $args' },
  },
  async run({ args, requireRole }, frame) {
    // An ACL file can open the command to others, but not the files.
    await requireRole('admin', `Reading ${args.script}`);
    if (/^(https?|mvn):/.test(args.script)) throw new Failure('source reads files only. Copy the script to the server');
    const text = await failingAs(args.script, readScript(absolutePath(frame.session, args.script)));
    const { status } = await show(await callClosure(parseScript(args.script, text), args.args, frame), frame.stdout);
    return new Outcome(null, status);
  },
});

function parseScript(name: string, text: string): { program: Program } {
  try {
    return { program: parse(text) };
  } catch (error) {
    throw error instanceof SyntaxFailure ? new FileFailure(name, error) : error;
  }
}

const evaluate = builtin({
  name: 'eval',
  description: 'Runs text as a command line',
  arguments: { text: { required: true, many: true, verbatim: true, description: 'The words are joined by blanks' } },
  run: ({ args }, frame) => runText(args.text.join(' '), frame),
});

const sleep = builtin({
  name: 'sleep',
  description: 'Waits',
  arguments: { seconds: { type: 'number', required: true, description: 'How long; fractions count' } },
  run({ args, signal }) {
    if (args.seconds < 0) throw new Failure('The time to sleep cannot be negative');
    return delay(args.seconds * 1000, signal);
  },
});

const watch = builtin({
  name: 'watch',
  description: 'Runs a command again and again, until Ctrl-C or a failure',
  arguments: {
    command: { required: true, many: true, verbatim: true, description: 'A command, a closure or a quoted line' },
  },
  options: {
    interval: { type: 'number', flags: ['-n', '--interval'], default: 1, description: 'Seconds between two runs' },
    append: flag('Does not clear the screen', '-a', '--append'),
  },
  async run({ args, options, signal, write }, frame) {
    if (options.interval < SHORTEST_INTERVAL_S) throw new Failure(`The interval is at least ${SHORTEST_INTERVAL_S}`);
    const [first = '', ...rest] = args.command;
    for (;;) {
      if (!options.append && showsColour(frame.stdout.terminal)) await write(CLEAR_SCREEN);
      await show(
        await (rest.length > 0 ? callByName(first, rest, deeper(frame)) : runText(first, frame)),
        frame.stdout,
      );
      await delay(options.interval * 1000, signal);
    }
  },
});

const exec = builtin({
  name: 'exec',
  description: 'Runs a program on the server, as the account of the container',
  details: 'The program gets no terminal, and no system shell reads its words.',
  role: 'admin',
  arguments: { command: { required: true, many: true, verbatim: true, description: 'The program and its arguments' } },
  async run({ args, input, signal, write, setStatus, requireRole }, { session, stdin, stderr }) {
    const [program = '', ...words] = args.command;
    await requireRole('admin', 'Running a program');
    const { spawn } = await import('node:child_process');
    throwIfCancelled(signal);
    const child = spawn(program, words, { cwd: session.directory });
    await failingAs(program, once(child, 'spawn'));
    const exited = new Promise<number | null>((resolve) => child.on('exit', resolve));
    const end = (): void => {
      child.kill();
      const timer = setTimeout(() => child.kill('SIGKILL'), KILL_AFTER_MS);
      void exited.finally(() => clearTimeout(timer));
      // Its own children may hold these open.
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
    };
    const feed = async (): Promise<void> => {
      // At a terminal, what is typed meanwhile is meant for the prompt.
      if (stdin === session.tty) return;
      for await (const chunk of input) await new Promise((resolve) => child.stdin.write(chunk, resolve));
    };
    const relay = async (stream: Readable, to: (data: Uint8Array) => Promise<void>): Promise<void> => {
      for await (const chunk of stream) await to(chunk);
    };
    // A program need not read its input, and one that changed its user cannot be signalled.
    for (const emitter of [child.stdin, child]) emitter.on('error', () => {});
    void Promise.allSettled([feed()]).then(() => child.stdin.end());
    signal.addEventListener('abort', end);
    try {
      throwIfCancelled(signal);
      await Promise.all([relay(child.stdout, write), relay(child.stderr, (data) => stderr.write(data))]);
      setStatus((await exited) ?? 1);
    } catch (error) {
      end();
      throwIfCancelled(signal);
      throw error;
    } finally {
      signal.removeEventListener('abort', end);
    }
  },
});

export const RUNNERS = [source, evaluate, sleep, watch, exec];
