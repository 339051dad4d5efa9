import { type BundleContext, CruetError, type ServiceReference } from 'cruet';
import { Security } from 'cruet/security';
import { Command, type Invocation, type Parameter, type Report, type Table } from 'cruet/shell';
import type { MBeanCall } from './api.ts';
import { cited, denied, invalid } from './server/errors.ts';
import { isRecord } from './server/types.ts';

type Values = Readonly<Record<string, unknown>>;

export function securityOf(context: BundleContext): Security {
  const security = context.get(Security);
  if (security) return security;
  throw new CruetError('SECURITY_UNAVAILABLE', 'MBeans need the security bundle. Start it: bundle:start -f security');
}

function findCommand(context: BundleContext, fullName: string): ServiceReference<Command> | undefined {
  return context.references(Command).find(({ service }) => `${service.scope}:${service.name}` === fullName);
}

/** Whether the console would let these roles run a command. `roleIfAbsent` serves for one that is not a service. */
export function permitsCommand(
  context: BundleContext,
  roles: readonly string[],
  fullName: string,
  roleIfAbsent: string,
  words?: readonly string[],
): boolean {
  const [scope = '', name = ''] = fullName.split(':');
  const command = findCommand(context, fullName)?.service;
  const access = { scope, name, role: command ? (command.role ?? 'manager') : roleIfAbsent };
  const security = securityOf(context);
  return security.permitsCommand(roles, access) && (!words || security.permitsCommand(roles, access, words));
}

/**
 * Runs console commands for the caller of an MBean, with values in place of a command line. So the standard MBeans
 * have the very guards, masks and ACLs of the console. A question is answered with yes: the call is the confirmation.
 */
export class ConsoleCommands {
  /** What the commands have printed. */
  readonly lines: string[] = [];
  readonly #context: BundleContext;
  readonly #call: MBeanCall;
  readonly #state = new Map<string, unknown>();

  constructor(context: BundleContext, call: MBeanCall) {
    this.#context = context;
    this.#call = call;
  }

  /** Gives what `--json` would print. */
  async run<T = void>(fullName: string, givenArgs: Values = {}, givenOptions: Values = {}): Promise<T> {
    const reference = findCommand(this.#context, fullName);
    if (!reference) {
      throw new CruetError('COMMAND_UNAVAILABLE', `The bundle that provides ${fullName} is not running. Start it.`);
    }
    const command = reference.service;
    const options = bind(command.options, givenOptions, true);
    const args = bind(command.arguments, givenArgs, false);
    if (!permitsCommand(this.#context, this.#call.roles, fullName, 'admin', [...options.words, ...args.words])) {
      throw denied(`${this.#call.identity.user} may not run ${fullName} in this way.`);
    }
    const result = await reference.run(() => command.run(this.#invocation(args.values, options.values)));
    if (!isRecord(result)) return result as T;
    return ((result as Partial<Table>).rows ?? (result as Partial<Report>).json) as T;
  }

  #invocation(args: Values, options: Values): Invocation {
    const { identity, roles, signal, requireRole } = this.#call;
    const print = async (line: string | Uint8Array): Promise<void> => void this.lines.push(String(line));
    return {
      args,
      options,
      session: { identity, signal, state: this.#state, hasRole: async (role) => roles.includes(role) },
      signal,
      input: (async function* () {})(),
      colour: false,
      json: true,
      interactive: true,
      print,
      warn: print,
      write: print,
      ask: async () => 'yes',
      requireRole: async (role, action) => requireRole(role, action),
      setStatus() {},
      withTerminal: () => Promise.reject(new Error('There is no terminal')),
    };
  }
}

/** The values as the shell would pass them, and the words that command ACLs would see. */
function bind(
  parameters: Readonly<Record<string, Parameter & { flags?: readonly string[] }>> = {},
  given: Values,
  areOptions: boolean,
): { values: Values; words: string[] } {
  const words: string[] = [];
  const entries = Object.entries(parameters).map(([name, parameter]) => {
    const { type, many, flags = [`--${name}`] } = parameter;
    const flag = areOptions ? [flags.find((each) => each.length === 2) ?? flags[0] ?? ''] : [];
    const typed = [given[name]].flat().filter((value) => value !== undefined && value !== false);
    const items = typed.map((value) => chosen(value, parameter.choices, name));
    words.push(...items.flatMap((value) => (type === 'boolean' ? flag : [...flag, String(value)])));
    return [name, many ? items : (items[0] ?? parameter.default ?? (type === 'boolean' ? false : undefined))];
  });
  return { values: Object.fromEntries(entries), words };
}

function chosen(value: unknown, choices: readonly string[] | undefined, name: string): unknown {
  const choice = choices ? choices.find((each) => each.toLowerCase() === String(value).toLowerCase()) : value;
  if (choice === undefined) throw invalid(`${cited(String(value))} is no ${name}. Give one of ${choices?.join(', ')}.`);
  return choice;
}
