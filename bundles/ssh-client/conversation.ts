import { type BundleContext, CruetError } from 'cruet';
import type { Invocation } from 'cruet/shell';
import type { Connection } from './connect.ts';
import type { Operator } from './operator.ts';

/** Joins a console command to a remote command or shell, on the connection that `open` makes. Gives the exit status. */
export async function converse(
  context: BundleContext,
  invocation: Invocation,
  command: string | undefined,
  open: (operator: Operator, signal: AbortSignal) => Promise<Connection>,
): Promise<number> {
  const { runRemote } = await import('./remote.ts');
  const { signal, release } = eitherOf(invocation.signal, context.signal);
  const operator: Operator = {
    notify: (line) => void invocation.warn(line).catch(() => undefined),
    trace: (line) => context.log.debug(line),
    ask: (prompt, how) => invocation.ask(prompt, how),
    canAnswer: invocation.interactive,
  };
  const scope = context.child();
  try {
    const connection = await open(operator, signal);
    scope.add(connection.close);
    if (command === undefined && invocation.interactive) {
      return await invocation.withTerminal((terminal) => {
        const write = (data: Uint8Array): Promise<void> => terminal.write(data);
        return runRemote(connection, { terminal, input: terminal.input, write, writeError: write, signal });
      });
    }
    const errors = lineWriter(invocation.warn);
    return await runRemote(connection, {
      command,
      input: invocation.input,
      write: (data) => invocation.write(data),
      writeError: errors.write,
      signal,
    }).finally(errors.end);
  } finally {
    release();
    await scope.close();
  }
}

/** `AbortSignal.any` would leave a trace of each command on the bundle's signal. */
function eitherOf(command: AbortSignal, bundle: AbortSignal): { signal: AbortSignal; release(): void } {
  const either = new AbortController();
  const stopped = new CruetError('SSH_CLIENT_STOPPED', 'The connection was closed: the ssh-client bundle has stopped');
  const abort = (): void => either.abort(command.aborted ? command.reason : stopped);
  for (const each of [command, bundle]) each.addEventListener('abort', abort);
  if (command.aborted || bundle.aborted) abort();
  const release = (): void => {
    for (const each of [command, bundle]) each.removeEventListener('abort', abort);
  };
  return { signal: either.signal, release };
}

const LONGEST_LINE = 64 * 1024;

/** A command's error stream takes lines, and a server sends bytes. */
function lineWriter(print: (line: string) => Promise<void>): {
  write(data: Uint8Array): Promise<void>;
  end(): Promise<void>;
} {
  const decoder = new TextDecoder();
  let rest = '';
  const end = async (): Promise<void> => {
    const line = rest;
    rest = '';
    if (line) await print(line);
  };
  const write = async (data: Uint8Array): Promise<void> => {
    const lines = (rest + decoder.decode(data, { stream: true })).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) await print(line);
    if (rest.length > LONGEST_LINE) await end();
  };
  return { write, end };
}
