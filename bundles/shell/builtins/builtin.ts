import { escapeControls } from '../../../lib/text/log-format.ts';
import type { Argument, CommandResult, defineCommand, Invocation, Option } from '../api.ts';
import type { Entry } from '../commands/catalogue.ts';
import type { Declaration } from '../commands/declaration.ts';
import { FileFailure, openForReading } from '../io/files.ts';
import { chunksOf } from '../io/streams.ts';
import type { Frame, Outcome } from '../language/frame.ts';
import type { Value } from '../language/values.ts';

type Arguments = Readonly<Record<string, Argument>>;
type Options = Readonly<Record<string, Option>>;
type Definition<A extends Arguments, O extends Options> = Parameters<typeof defineCommand<A, O>>[0];
type Result = CommandResult | Outcome;

/** A command of the shell itself. It belongs to viewers unless it says otherwise, and can reach into the session. */
export function builtin<
  const A extends Arguments = Record<never, never>,
  const O extends Options = Record<never, never>,
>(
  definition: Omit<Declaration, 'scope' | 'arguments' | 'options'> & {
    readonly arguments?: A;
    readonly options?: O;
    run(
      invocation: Parameters<Definition<A, O>['run']>[0],
      frame: Frame,
      values: readonly Value[],
    ): Result | Promise<Result>;
  },
): Entry {
  const { run, ...declared } = definition;
  return {
    command: { scope: 'shell', role: 'viewer', syntax: 'unix', ...declared },
    provider: 'shell',
    run: run as Entry['run'],
    asProvider: (action) => action(),
  };
}

export const FILES = {
  many: true,
  complete: 'path',
  description: 'Files on the server, instead of the input. Those outside the log folder need admin',
} as const;

export function flag(description: string, ...flags: string[]): Option & { type: 'boolean' } {
  return { type: 'boolean', flags, description };
}

/** Runs `work`. If a file cannot be used, that is told on stderr and by the status, and the line goes on. */
export async function reportingFiles(
  { warn, setStatus }: Pick<Invocation, 'warn' | 'setStatus'>,
  work: () => Promise<unknown>,
): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof FileFailure)) throw error;
    setStatus(1);
    await warn(escapeControls(error.message));
  }
}

/** Calls `read` for each of the files, or for the input if there are none. */
export async function eachInput(
  invocation: Invocation<{ readonly files: readonly string[] }, unknown>,
  { session }: Frame,
  read: (input: AsyncIterable<Uint8Array>, name: string) => Promise<unknown>,
): Promise<void> {
  const { files } = invocation.args;
  for (const name of files.length > 0 ? files : ['-']) {
    await reportingFiles(invocation, async () => {
      if (name === '-') return read(invocation.input, name);
      const file = await openForReading(session, name);
      return read(chunksOf(file, invocation.signal), name).finally(file.close);
    });
  }
}
