import type { BundleContext } from 'cruet';
import type { Caller } from 'cruet/http';
import { type Identity, Security } from 'cruet/security';
import { type Channel, Shell } from 'cruet/shell';
import { consoleRole } from './console-role.ts';
import type { Outcome, Words } from './protocol.ts';
import { Rejection } from './responses.ts';

const COMMAND_NAME = /^[\w-]+:[\w-]+$/;
/** What the views run. */
const PAGE_COMMAND = /^(bundle:|config:|(service:list|shell:help)$)/;
const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;

export const NO_SHELL = 'The shell bundle is not running, and the web console works through it.';

export function identityOf({ identity }: Caller): Identity {
  if (!identity) throw new Rejection(401, 'Log in first.');
  return identity;
}

export function isWords(value: unknown): value is Words {
  return Array.isArray(value) && value.every((word) => typeof word === 'string') && COMMAND_NAME.test(value[0] ?? '');
}

/** One session runs them all, up to the first that fails. Within single quotes the shell expands nothing. */
function commandLine(commands: readonly Words[]): string {
  const quote = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;
  return commands.map(([name, ...words]) => [name, ...words.map(quote)].join(' ')).join(' && ');
}

/** Runs commands as the caller, so that the shell authorises and audits them. */
export function execute(
  context: BundleContext,
  caller: Caller,
  commands: readonly Words[],
  channel: Pick<Channel, 'write' | 'writeError' | 'signal' | 'onFailure'>,
): Promise<number> {
  const shell = context.get(Shell);
  if (!shell) throw new Rejection(503, NO_SHELL);
  // The command may be one that stops this bundle.
  caller.detach();
  const input = { async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {} };
  return shell.execute({ ...channel, identity: identityOf(caller), input }, commandLine(commands));
}

/** As `execute`, and collects what is printed. */
export async function run(
  context: BundleContext,
  caller: Caller,
  commands: readonly Words[],
  signal: AbortSignal,
): Promise<Outcome> {
  const overflow = new AbortController();
  const output: Buffer[] = [];
  const warnings: Buffer[] = [];
  let size = 0;
  let code: string | undefined;
  const into = (chunks: Buffer[]) => async (data: string | Uint8Array) => {
    size += Buffer.byteLength(data);
    if (size > MAX_OUTPUT_BYTES) overflow.abort();
    else chunks.push(Buffer.from(data));
  };
  const status = await execute(context, caller, commands, {
    write: into(output),
    writeError: into(warnings),
    signal: AbortSignal.any([signal, overflow.signal]),
    onFailure(failure) {
      code = failure.code;
    },
  });
  if (overflow.signal.aborted) throw new Rejection(422, 'The answer is over the limit of 16 MiB. Use the console.');
  return { status, code, output: Buffer.concat(output).toString(), warnings: Buffer.concat(warnings).toString() };
}

/** Any command but the page's own would make a console of it, for those who may not open one. */
export function requirePageCommands(context: BundleContext, caller: Caller, commands: readonly Words[]): void {
  const role = consoleRole(context);
  const [action] = commands.find(([name = '']) => !PAGE_COMMAND.test(name)) ?? [];
  if (action === undefined || caller.roles.includes(role)) return;
  const failure = `This needs the ${role} role.`;
  context.get(Security)?.audit({ identity: identityOf(caller), type: 'refusal', action, failure });
  throw new Rejection(403, failure);
}

/** For what no command prints: it is shown to those who may run the viewer's command that is nearest to it. */
export function requireCommand(context: BundleContext, caller: Caller, scope: string, name: string): void {
  if (context.get(Security)?.permitsCommand(caller.roles, { scope, name, role: 'viewer' })) return;
  throw new Rejection(403, `This is for those who may run ${scope}:${name}.`);
}
