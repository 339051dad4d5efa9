import { byName, members, optional, printable, type Shape } from '../../../lib/services/shape.ts';
import type { Argument, Command, Option, Parameter } from '../api.ts';

/** A command without its code. */
export type Declaration = Omit<Command, 'run'> & {
  /** For built-ins. `unix`: flags can be joined, as in `-iv` and `-n5`. `raw`: the words are not parsed at all. */
  readonly syntax?: 'unix' | 'raw';
};

const NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_.-]*$/u;
const TYPES = ['string', 'integer', 'number', 'boolean'];

const parameterShape = members<Argument & Option>({
  description: printable,
  type: printable,
  required: printable,
  many: printable,
  default: printable,
  choices: printable,
  secret: printable,
  readOnly: printable,
  complete: printable,
  verbatim: printable,
  flags: printable,
});

/** A list is the usual slip, and has a message of its own. */
const parametersShape: Shape = (value, path) =>
  void (Array.isArray(value) || optional(byName(parameterShape))(value, path));

/** That every member can be read and shown. `validateCommand` says what each must be. */
const commandShape = members<Command>({
  scope: printable,
  name: printable,
  description: printable,
  details: printable,
  role: printable,
  readOnly: printable,
  listing: printable,
  arguments: parametersShape,
  options: parametersShape,
  run: printable,
});

const LISTING_OPTIONS: Readonly<Record<string, Option>> = {
  json: { type: 'boolean', description: 'Prints JSON' },
  noFormat: { type: 'boolean', flags: ['--no-format'], description: 'Leaves out titles and rules' },
};

export function fullName({ scope, name }: Pick<Declaration, 'scope' | 'name'>): string {
  return `${scope}:${name}`;
}

export function roleOf(command: Declaration): string {
  return command.role ?? 'manager';
}

/** Without `typed`: in every form. */
export function isReadOnly(command: Declaration, typed?: readonly Parameter[]): boolean {
  if (typed?.some(({ readOnly }) => readOnly)) return true;
  const parameters = typed ?? [...Object.values(command.arguments ?? {}), ...optionsOf(command)];
  return !parameters.some(({ readOnly }) => readOnly === false) && (command.readOnly ?? roleOf(command) === 'viewer');
}

export interface FlaggedOption extends Option {
  readonly name: string;
  readonly flags: readonly string[];
}

/** The declared options, then those that every listing has. */
export function optionsOf(command: Declaration): FlaggedOption[] {
  const declared = command.options ?? {};
  const added = Object.entries(command.listing ? LISTING_OPTIONS : {}).filter(([name]) => !(name in declared));
  return [...Object.entries(declared), ...added].map(([name, option]) => ({
    ...option,
    name,
    flags: option.flags ?? [`--${name}`],
  }));
}

/** Bundles in plain JavaScript get no help from the types, so this says what is wrong. */
export function validateCommand(command: Command): void {
  if (typeof command !== 'object' || command === null) throw new Error('it is not an object');
  commandShape(command);
  for (const field of ['scope', 'name'] as const) {
    if (typeof command[field] !== 'string' || !NAME.test(command[field])) {
      throw new Error(`its ${field} must be a word of letters, digits and "_.-", and is ${String(command[field])}`);
    }
  }
  const require = (holds: boolean, problem: string): void => {
    if (!holds) throw new Error(`${fullName(command)} ${problem}`);
  };
  require(typeof command.run === 'function', 'has no run function');
  for (const field of ['description', 'details', 'role'] as const) {
    require(command[field] === undefined || typeof command[field] === 'string', `needs a string as its ${field}`);
  }
  for (const field of ['arguments', 'options'] as const) {
    const parameters = command[field] ?? {};
    require(typeof parameters === 'object' && !Array.isArray(parameters), `needs its ${field} as an object, by name`);
    for (const [name, parameter] of Object.entries(parameters)) {
      require(typeof parameter === 'object' && parameter !== null, `needs an object to describe ${name}`);
      require(TYPES.includes(parameter.type ?? 'string'), `gives ${name} a type other than ${TYPES.join(', ')}`);
      require(isStrings(parameter.choices ?? [], /^/), `needs a list of strings as the choices of ${name}`);
    }
  }
  for (const { name, flags } of optionsOf(command)) {
    require(isStrings(flags, /^--?[^\s=-][^\s=]*$/) && flags.length > 0, `needs flags such as ['-x'] for ${name}`);
  }
  const beforeLast = Object.values(command.arguments ?? {}).slice(0, -1);
  require(!beforeLast.some((argument) => argument.many), 'can have "many" only on its last argument');
}

function isStrings(list: unknown, pattern: RegExp): boolean {
  return Array.isArray(list) && list.every((item) => typeof item === 'string' && pattern.test(item));
}
