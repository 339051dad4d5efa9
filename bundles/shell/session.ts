import type { Framework } from 'cruet';
import type { Channel, Session } from './api.ts';
import { Access, insufficientCredentials } from './commands/access.ts';
import { Catalogue, type Entry, TOP_SCOPE } from './commands/catalogue.ts';
import type { History } from './console/history.ts';
import { Tty } from './console/tty.ts';
import { Cancelled, summaryOf } from './failures.ts';
import type { Hub } from './hub.ts';
import { type Cancellation, cancellation, unlessCancelled } from './io/cancellation.ts';
import { NO_INPUT, type Sink, type Source } from './io/streams.ts';
import { type Frame, Outcome, report, show } from './language/frame.ts';
import { runProgram } from './language/interpreter.ts';
import { parse } from './language/parser.ts';
import { Variables } from './language/variables.ts';
import type { CompletionMode } from './settings.ts';

export const INTERRUPTED = 130;

/** The system properties that users below admin can read as variables. */
const PUBLIC_PROPERTY = /^(karaf\.(home|base|etc|data|log|name|version|systemBundlesStartLevel)|PROMPT|prompt)$/;

/** One console or one remote command line, as the shell and its built-ins see it. */
export class ShellSession {
  readonly hub: Hub;
  readonly channel: Channel;
  readonly access: Access;
  readonly commands: Catalogue;
  readonly variables = new Variables();
  /** What other bundles' commands see of it. */
  readonly view: Session;
  readonly tty: Tty | undefined;
  readonly stdout: Sink;
  readonly stderr: Sink;
  /** Cancelled when no further line should be read. */
  readonly finishing: Cancellation;
  /** Cancelled when no further statement should start, and the running command should end. */
  readonly closing: Cancellation;
  readonly #ended: Cancellation;
  #line: Cancellation | undefined;

  directory: string;
  lastStatus = 0;
  /** Whether any line has ended in a failure. */
  hasFailed = false;
  runningStages = 0;
  /** Set when a command is given a secret, so that the line is kept out of the history. */
  sawSecret = false;
  printsStackTraces = false;
  loggedOut = false;
  completionMode: CompletionMode | undefined;
  history: History | undefined;

  constructor(hub: Hub, channel: Channel, builtins: ReadonlyMap<string, Entry>) {
    this.hub = hub;
    this.channel = channel;
    this.access = new Access(hub, channel.identity);
    this.commands = new Catalogue(this, builtins);
    this.#ended = cancellation(channel.signal);
    this.closing = cancellation(this.#ended.signal);
    this.finishing = cancellation(this.closing.signal);
    this.view = {
      identity: channel.identity,
      state: new Map(Object.entries(channel.state ?? {})),
      signal: this.#ended.signal,
      hasRole: (role) => this.access.hasRole(role),
    };
    this.tty = channel.terminal && new Tty(channel, channel.terminal, this.#ended.signal);
    this.stdout = this.tty ?? { write: (data) => channel.write(data) };
    this.stderr = this.tty ?? { write: (data) => channel.writeError(data) };
    this.directory = this.framework.paths.base;
    this.variables.set('USER', channel.identity.user);
    this.variables.set('SCOPE', TOP_SCOPE);
    this.variables.set('SUBSHELL', '');
    channel.onInterrupt?.(() => this.#line?.cancel());
  }

  get isLocal(): boolean {
    return this.channel.identity.realm === undefined;
  }

  get framework(): Framework {
    return this.hub.context.framework;
  }

  /** Those that the user may read, which serve as variables. */
  async systemProperties(): Promise<ReadonlyMap<string, string>> {
    const { properties } = this.framework;
    const all = await this.access.hasRole('admin');
    const readable = [...properties].filter(([key]) => all || PUBLIC_PROPERTY.test(key));
    return new Map([['APPLICATION', properties.get('karaf.name') ?? 'root'], ...readable]);
  }

  /** A frame for the top of a line. */
  frame(signal: AbortSignal, stdin: Source = NO_INPUT): Frame {
    const { stdout, stderr } = this;
    return { session: this, signal, stdin, stdout, stderr, failures: stdout, args: [], depth: 0 };
  }

  /** Runs a command line, prints its value or its failure, and gives its status. */
  async run(text: string, stdin: Source, { typed = false } = {}): Promise<number> {
    let demoted = false;
    const watching = cancellation(this.closing.signal);
    this.access.onRoleLost(() => {
      demoted = true;
      void report(insufficientCredentials('A role was taken away meanwhile.'), this.frame(this.#ended.signal));
      this.#line?.cancel();
    }, watching.signal);
    const running = this.interruptibly((signal) => this.#runLine(text, this.frame(signal, stdin), typed));
    this.lastStatus = (await running.finally(watching.cancel).finally(watching.detach)) ?? (demoted ? 1 : INTERRUPTED);
    return this.lastStatus;
  }

  async #runLine(text: string, frame: Frame, typed: boolean): Promise<number> {
    try {
      const { value, status, shown } = await runProgram(parse(text), frame);
      await show(new Outcome(value, status, typed && shown === 'console' ? 'always' : shown), frame.stdout);
      return status;
    } catch (error) {
      if (error instanceof Cancelled) return this.loggedOut ? 0 : INTERRUPTED;
      this.hasFailed = true;
      await report(error, frame);
      this.channel.onFailure?.(summaryOf(error));
      return 1;
    }
  }

  /** Gives `undefined` as soon as the user interrupts `work` or goes away. */
  async interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T | undefined> {
    const line = cancellation(this.#ended.signal);
    this.#line = line;
    const stopWatching = this.tty?.onInterrupt(line.cancel);
    try {
      return await unlessCancelled(work(line.signal), line.signal);
    } catch (error) {
      if (error instanceof Cancelled) return undefined;
      throw error;
    } finally {
      stopWatching?.();
      line.detach();
      this.#line = undefined;
    }
  }

  logOut(): void {
    this.loggedOut = true;
    this.closing.cancel();
  }

  end(): void {
    this.#ended.cancel();
    this.#ended.detach();
  }
}
