import { serviceKey } from 'cruet';
import type { Identity } from 'cruet/security';
import { methods } from '../../lib/services/shape.ts';
import { validateCommand } from './commands/declaration.ts';

interface ParameterTypes {
  string: string;
  integer: number;
  number: number;
  boolean: boolean;
}

export interface CompletionRequest {
  /** The part of the word before the cursor. The shell drops the candidates that start otherwise. */
  readonly prefix: string;
  /** The arguments and options typed so far, by name. */
  readonly args: Readonly<Record<string, unknown>>;
  readonly options: Readonly<Record<string, unknown>>;
  readonly session: Session;
}

export interface Parameter {
  readonly description: string;
  /** `string` by default. A boolean option is a flag that takes no value. */
  readonly type?: keyof ParameterTypes;
  readonly required?: boolean;
  /** An argument takes all the remaining words; an option can be repeated. */
  readonly many?: boolean;
  readonly default?: string | number | boolean;
  /** Matched without regard to case, and passed on as spelled here. */
  readonly choices?: readonly string[];
  /** Kept out of the history and the audit log. A function decides from the parsed arguments and options. */
  readonly secret?: boolean | ((typed: Pick<CompletionRequest, 'args' | 'options' | 'session'>) => boolean);
  /** When it is typed, this takes the place of the command's `readOnly`. Of several, `true` wins. */
  readonly readOnly?: boolean;
  readonly complete?: 'path' | ((request: CompletionRequest) => readonly string[] | Promise<readonly string[]>);
}

export interface Argument extends Parameter {
  /** With `many`: options end where this argument begins, as for a command line to be run elsewhere. */
  readonly verbatim?: boolean;
}

export interface Option extends Parameter {
  /** Such as `['-p', '--pid']`. By default `--` and the option's name. */
  readonly flags?: readonly string[];
}

type Scalar<P> = P extends { choices: readonly (infer Choice)[] }
  ? Choice
  : P extends { type: infer Type extends keyof ParameterTypes }
    ? ParameterTypes[Type]
    : string;

type Parsed<Parameters> = {
  readonly [Name in keyof Parameters]: Parameters[Name] extends { many: true }
    ? readonly Scalar<Parameters[Name]>[]
    : Parameters[Name] extends { required: true } | { default: unknown } | { type: 'boolean' }
      ? Scalar<Parameters[Name]>
      : Scalar<Parameters[Name]> | undefined;
};

export interface Table {
  /** `key` names the field of a row. A column with `shrink` is the first to be cut on a narrow terminal. */
  readonly columns: readonly { key: string; title: string; align?: 'left' | 'right'; shrink?: boolean }[];
  /** Printed as they are by `--json`, fields without a column included. */
  readonly rows: readonly Readonly<Record<string, unknown>>[];
  /** A line above the table, left out of JSON. */
  readonly heading?: string;
}

/** A listing that is not a table. */
export interface Report {
  readonly text: string;
  readonly json: unknown;
}

/** A string, a number, a table or a report is printed. A boolean is printed and can serve as a condition. */
export type CommandResult = string | number | boolean | Table | Report | undefined | void;

/** One console, or one remote command line. */
export interface Session {
  readonly identity: Identity;
  /** For what a command keeps between calls. It outlives the command's bundle, so keep plain data in it. */
  readonly state: Map<string, unknown>;
  /** Aborted when the session ends. */
  readonly signal: AbortSignal;
  /** Whether the user holds the role now, implied roles included. */
  hasRole(role: string): Promise<boolean>;
}

export interface TerminalSize {
  /** 0 when unknown. */
  readonly columns: number;
  readonly rows: number;
}

export interface Terminal {
  /** The value of TERM. */
  readonly type: string;
  size(): TerminalSize;
  /** Returns the function that stops listening. */
  onResize(listener: (size: TerminalSize) => void): () => void;
}

/** The user's terminal with nothing in between: every key arrives, Ctrl-C too, and output is not translated. */
export interface RawTerminal extends Terminal {
  readonly input: AsyncIterable<Uint8Array>;
  write(data: string | Uint8Array): Promise<void>;
}

export interface Invocation<Args = Readonly<Record<string, unknown>>, Options = Readonly<Record<string, unknown>>> {
  readonly args: Args;
  readonly options: Options;
  readonly session: Session;
  /** Aborted by Ctrl-C, by a closed channel, and when the next command of a pipe has ended. */
  readonly signal: AbortSignal;
  /** What is piped or redirected in; for a remote command line, the client's standard input. */
  readonly input: AsyncIterable<Uint8Array>;
  /** Whether the output goes to a terminal that shows colour. */
  readonly colour: boolean;
  /** Whether `--json` was given, for a listing that prints as it goes. */
  readonly json: boolean;
  /** Whether someone is there to answer `ask`. */
  readonly interactive: boolean;
  /** Prints a line. Await it: that is how a slow reader holds the command back. */
  print(line: string): Promise<void>;
  /** Prints a line on standard error. */
  warn(line: string): Promise<void>;
  write(data: string | Uint8Array): Promise<void>;
  /** Reads an answer; `undefined` when nobody is there. */
  ask(prompt: string, options?: { hidden?: boolean }): Promise<string | undefined>;
  /** Refuses, and audits the refusal, unless the user holds `role`. `action` completes "… needs the admin role". */
  requireRole(role: string, action: string): Promise<void>;
  /** Ends with this status instead of 0. Throwing gives 1 and a message. */
  setStatus(status: number): void;
  /** Lends the terminal to `action`. Rejects when the session has none. */
  withTerminal<T>(action: (terminal: RawTerminal) => Promise<T>): Promise<T>;
}

type Arguments = Readonly<Record<string, Argument>>;
type Options = Readonly<Record<string, Option>>;

interface CommandDeclaration<A extends Arguments, O extends Options> {
  readonly scope: string;
  readonly name: string;
  /** One line. */
  readonly description: string;
  readonly details?: string;
  /** The least role that may run it; `manager` by default. */
  readonly role?: string;
  /** It changes nothing, so it is not audited. True by default for a viewer's command. */
  readonly readOnly?: boolean;
  /** It returns a table or a report, and so takes `--json` and `--no-format`. */
  readonly listing?: boolean;
  /** In the order they are typed. */
  readonly arguments?: A;
  readonly options?: O;
}

export interface Command extends CommandDeclaration<Arguments, Options> {
  run(invocation: Invocation): CommandResult | Promise<CommandResult>;
}
export const Command = serviceKey<Command>('cruet.shell.Command', {
  label: 'A command',
  dispensable: true,
  check: validateCommand,
});

/** Gives `run` the types of the declared arguments and options. */
export function defineCommand<
  const A extends Arguments = Record<never, never>,
  const O extends Options = Record<never, never>,
>(
  command: CommandDeclaration<A, O> & {
    run(invocation: Invocation<Parsed<A>, Parsed<O>>): CommandResult | Promise<CommandResult>;
  },
): Command {
  return command as Command;
}

/** What a host, such as the SSH server, connects a session to. */
export interface Channel {
  readonly identity: Identity;
  /** Its end never cancels a command. */
  readonly input: AsyncIterable<Uint8Array>;
  /** Resolves when the reader can take more, or is gone. Never rejects. */
  write(data: string | Uint8Array): Promise<void>;
  writeError(data: string | Uint8Array): Promise<void>;
  /** With a terminal, the shell edits lines and ends them with CRLF. */
  readonly terminal?: Terminal;
  /** Aborted when the other side is gone. */
  readonly signal: AbortSignal;
  /** Calls the listener when the host is asked to interrupt the running command other than by a key. */
  onInterrupt?(listener: () => void): void;
  /** Hears what ended a command line, once that is printed. `code` is that of a `CruetError`. */
  onFailure?(failure: { readonly code: string | undefined; readonly message: string }): void;
  /** A script ends at its first line that fails. Otherwise it goes on. */
  readonly stopOnFailure?: boolean;
  /** The first entries of the session's `state`. */
  readonly state?: Readonly<Record<string, unknown>>;
}

/** Sessions live through a restart or an update of the shell bundle. */
export interface Shell {
  /** The commands that are part of the shell, and so are no `Command` services, each as `scope:name`. */
  readonly builtins?: readonly string[];
  /** Runs a console until the user logs out. Without a terminal it runs its input as a script. Gives the exit status. */
  interact(channel: Channel): Promise<number>;
  /** Runs one command line, and gives its exit status once all output is written. */
  execute(channel: Channel, commandLine: string): Promise<number>;
}
export const Shell = serviceKey<Shell>('cruet.shell.Shell', {
  label: 'The Shell service',
  check: methods<Shell>('interact', 'execute'),
});
