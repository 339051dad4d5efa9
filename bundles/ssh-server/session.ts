import { setMaxListeners } from 'node:events';
import { CruetError, messageOf } from 'cruet';
import type { Identity } from 'cruet/security';
import type { Connection, ServerChannel, Session } from 'ssh2';
import { inputOf } from '../../lib/ssh/channel-input.ts';
import { ChannelWriter } from '../../lib/ssh/channel-writer.ts';
import { BATCH_VARIABLE } from '../../lib/ssh/records.ts';
import { mendSession, openAgentChannel, tapChannel } from '../../lib/ssh/workarounds.ts';
import { FORWARDED_AGENT, type ForwardedAgent } from './api.ts';
import { dispatch, mayHaveSubsystem, type Request } from './dispatch.ts';
import type { Hub } from './hub.ts';
import { RemoteTerminal } from './terminal.ts';

const INTERRUPTING_SIGNALS = ['INT', 'TERM', 'HUP', 'QUIT', 'KILL'];
/** What `ssh` itself exits with when it loses the server. */
const CUT_SHORT = 255;

/** One session channel: a console, a command line or a subsystem. */
export class RemoteSession {
  /** Resolves when the client has closed the channel, or is gone. */
  readonly done: Promise<void>;
  isConsole = false;
  readonly #hub: Hub;
  readonly #identity: Identity;
  readonly #clientSoftware: string;
  readonly #over = new AbortController();
  readonly #interruptListeners: (() => void)[] = [];
  readonly #state: Record<string, unknown> = {};
  #terminal: RemoteTerminal | undefined;
  #running: { channel: ServerChannel; writer: ChannelWriter } | undefined;
  #batch = false;
  #markDone = (): void => {};

  constructor(hub: Hub, connection: Connection, session: Session, identity: Identity, clientSoftware: string) {
    this.#clientSoftware = clientSoftware;
    this.#hub = hub;
    this.#identity = identity;
    this.done = new Promise((resolve) => {
      this.#markDone = resolve;
    });
    setMaxListeners(0, this.#over.signal);
    mendSession(connection, session);
    // `accept` and `reject` are undefined when the client wants no answer.
    session.on('pty', (accept, _reject, request) => {
      this.#terminal ??= new RemoteTerminal(request);
      accept?.();
    });
    session.on('env', (accept, reject, { key, val }) => {
      if (key !== BATCH_VARIABLE) return reject?.();
      this.#batch = val === 'true';
      accept?.();
    });
    session.on('window-change', (_accept, _reject, request) => this.#terminal?.resize(request));
    session.on('signal', (_accept, _reject, { name }) => {
      if (INTERRUPTING_SIGNALS.includes(name)) for (const listener of this.#interruptListeners) listener();
    });
    session.on('auth-agent', (accept) => {
      this.#state[FORWARDED_AGENT] = { connect: () => openAgentChannel(connection) } satisfies ForwardedAgent;
      accept?.();
    });
    session.on('shell', (accept) => this.#start(accept(), { type: 'shell' }));
    session.on('exec', (accept, _reject, { command }) => this.#start(accept(), { type: 'exec', commandLine: command }));
    session.on('subsystem', (accept, reject, { name }) => {
      if (mayHaveSubsystem(hub, name)) this.#start(accept(), { type: 'subsystem', name });
      else reject?.();
    });
    session.once('close', () => this.abort());
  }

  /** The client is gone. */
  abort(): void {
    this.#running?.writer.close();
    this.#over.abort();
    this.#markDone();
  }

  /** Ends it from this side, as a failure. When the server stops in order, a console ends as by a logout. */
  cutShort(reason: string, orderly: boolean): void {
    this.#finish(orderly && this.isConsole ? 0 : CUT_SHORT, reason);
  }

  #start(channel: ServerChannel | undefined, request: Request): void {
    // No channel: the session is running something already.
    if (!channel) return;
    for (const stream of [channel, channel.stderr]) stream.on('error', () => this.abort());
    const writer = new ChannelWriter(channel);
    const { signal } = this.#over;
    this.#running = { channel, writer };
    this.isConsole = request.type === 'shell' && this.#terminal !== undefined;
    dispatch(this.#hub, request, {
      identity: this.#identity,
      clientSoftware: this.#clientSoftware,
      input: inputOf(channel, signal, tapChannel, request.type === 'subsystem'),
      write: async (data) => (signal.aborted ? undefined : writer.write(data)),
      // A terminal has one stream, and two would reach the screen out of order.
      writeError: async (data) => (signal.aborted ? undefined : writer.write(data, !this.#terminal)),
      terminal: this.#terminal,
      signal,
      onInterrupt: (listener) => void this.#interruptListeners.push(listener),
      stopOnFailure: this.#batch,
      state: this.#state,
    }).then(
      (status) => this.#finish(status),
      (error) => {
        if (!signal.aborted && !(error instanceof CruetError)) this.#hub.log.error('An SSH session failed', error);
        this.#finish(1, messageOf(error));
      },
    );
  }

  /** Output first, then the status, then the close: in any other order a client loses one of them. */
  #finish(status: number, message?: string): void {
    if (this.#over.signal.aborted) return;
    this.#over.abort();
    if (!this.#running) return;
    const { channel, writer } = this.#running;
    // The shell can no longer turn bracketed paste off, so that is done here.
    if (message && this.isConsole) void writer.write(`\x1b[?2004l\r\n${message}\r\n`);
    else if (message) void writer.write(`${message}${this.#terminal ? '\r\n' : '\n'}`, !this.#terminal);
    void writer.flush().then(() => {
      channel.exit(exitStatus(status));
      channel.end();
    });
  }
}

/** A process keeps eight bits of its status, and a failure must not wrap round to 0. */
function exitStatus(status: unknown): number {
  if (!status) return 0;
  return (typeof status === 'number' || typeof status === 'string' ? Number(status) & 0xff : 0) || 1;
}
