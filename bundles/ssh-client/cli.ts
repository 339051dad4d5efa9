import { CruetError, type Environment, messageOf } from 'cruet';
import { decodeText } from 'cruet/files';
import { BATCH_VARIABLE, SERVER_SOFTWARE } from '../../lib/ssh/records.ts';
import { readAll, readSmallFile } from '../../lib/ssh/small-file.ts';
import { softwareOf } from '../../lib/ssh/workarounds.ts';
import { type ClientArguments, parseClientArguments, USAGE } from './client-arguments.ts';
import { type Connection, connect } from './connect.ts';
import { LocalContainer } from './local-container.ts';
import type { Operator } from './operator.ts';
import { processOperator, processTerminal } from './process-terminal.ts';
import { runRemote } from './remote.ts';
import { retrying } from './retry.ts';

const MAX_BATCH_BYTES = 16 * 1024 * 1024;
/** As for a program that SIGPIPE ends. */
const READER_GONE = 141;

/** `cruet client`. Gives the exit status. */
export async function runClient(
  args: string[],
  environment: Environment,
  mayBeRunning: () => boolean,
): Promise<number> {
  // A failed write is handled where it is made.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  const ending = new AbortController();
  let connection: Connection | undefined;
  try {
    const options = parseClientArguments(args);
    if (options.help) return await write(process.stdout, USAGE).then(() => 0);
    // The title replaces the arguments that `ps` shows.
    if (options.password !== undefined) process.title = 'cruet client';
    const operator = processOperator(options.verbose);
    const batch = await readBatch(options);
    const attempt = async (): Promise<Connection> => {
      // A copy of a base has the original's port and keys, so a login there would succeed.
      if (options.host === undefined && options.port === undefined && !mayBeRunning()) {
        const { base } = environment.paths;
        throw new CruetError('SSH_UNREACHABLE', `No container is running in ${base}. Start it, or name a port with -a`);
      }
      return logIn(options, environment, operator, ending.signal);
    };
    connection = await retrying(attempt, { ...options, operator, signal: ending.signal });
    return await run(connection, options, batch, ending);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EPIPE') return READER_GONE;
    await write(process.stderr, `${messageOf(error)}\n`).catch(() => undefined);
    return 1;
  } finally {
    connection?.close();
  }
}

async function readBatch({ file, batch }: ClientArguments): Promise<string | undefined> {
  if (file === undefined && !batch) return undefined;
  try {
    const bytes = await (file === undefined
      ? readAll(process.stdin, MAX_BATCH_BYTES)
      : readSmallFile(file, MAX_BATCH_BYTES));
    if (!bytes) throw new Error('there is no such file');
    return `${decodeText(bytes).text.replace(/\r\n?/g, '\n')}\n`;
  } catch (error) {
    throw new CruetError('SSH_BAD_BATCH', `Cannot read ${file ?? 'the batch'}: ${messageOf(error)}`);
  }
}

async function logIn(
  options: ClientArguments,
  environment: Environment,
  operator: Operator,
  signal: AbortSignal,
): Promise<Connection> {
  const { password, keyFile } = options;
  const local = new LocalContainer(environment);
  const found = await local.address().catch((error) => {
    if (options.port === undefined) throw error;
    return { host: '127.0.0.1', port: options.port, idleTimeout: 0 };
  });
  const user = options.user ?? (await local.firstUser());
  // Not for cron, which mails whatever is printed.
  operator[operator.canAnswer ? 'notify' : 'trace'](`Logging in as ${user}`);
  return connect({
    host: options.host?.replace(/^\[(.*)\]$/, '$1') ?? found.host,
    port: options.port ?? found.port,
    idleTimeout: found.idleTimeout,
    credentials: { user, password, keyFile, useOwnKeys: true },
    environment,
    operator,
    unknownHost: operator.canAnswer ? 'ask' : 'accept',
    localContainer: options.host === undefined && options.port === undefined ? 'required' : 'key',
    signal,
  });
}

async function run(
  connection: Connection,
  { command, idleTimeout }: ClientArguments,
  batch: string | undefined,
  ending: AbortController,
): Promise<number> {
  const idle = new CruetError('SSH_IDLE', `Gave up after ${idleTimeout} ms without input or output`);
  const timer = idleTimeout ? setTimeout(() => ending.abort(idle), idleTimeout) : undefined;
  const terminal = batch === undefined ? processTerminal() : undefined;
  async function* input(): AsyncGenerator<Uint8Array> {
    // A Unix shell has its own way to be told to stop at the first failure.
    const prelude = softwareOf(connection.client) === SERVER_SOFTWARE ? '' : 'set -e\n';
    // A command whose output is piped leaves the keyboard to the reader, which may be a pager.
    const typed = process.stdin.isTTY && !terminal && command !== undefined ? [] : process.stdin;
    for await (const chunk of batch === undefined ? typed : [Buffer.from(prelude + batch)]) {
      timer?.refresh();
      yield chunk;
    }
  }
  const writerTo = (stream: NodeJS.WriteStream) => (data: Uint8Array) => {
    timer?.refresh();
    return write(stream, data);
  };
  if (terminal) process.stdin.setRawMode(true);
  try {
    const streams = { input: input(), write: writerTo(process.stdout), writeError: writerTo(process.stderr) };
    const env = { [BATCH_VARIABLE]: String(batch !== undefined) };
    return await runRemote(connection, { command, env, terminal, ...streams, signal: ending.signal });
  } finally {
    clearTimeout(timer);
    if (terminal) process.stdin.setRawMode(false);
    process.stdin.destroy();
  }
}

function write(stream: NodeJS.WriteStream, data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => stream.write(data, (error) => (error ? reject(error) : resolve())));
}
