import type { Argument, Parameter } from '../api.ts';
import { type Declaration, type FlaggedOption, optionsOf } from './declaration.ts';

type Scalar = string | number | boolean;

/** One value that was typed, and what it was typed for. */
export interface Binding {
  readonly parameter: Parameter;
  readonly value: Scalar;
}

export interface ParsedWords {
  readonly args: Record<string, unknown>;
  readonly options: Record<string, unknown>;
  readonly help: boolean;
  /** The first thing that is wrong. Parsing goes on past it, for completion and for finding secrets. */
  readonly problem: string | undefined;
  /** The options that were typed, in the order they are declared. */
  readonly typedOptions: readonly (Binding & { readonly parameter: FlaggedOption })[];
  readonly typedArguments: readonly Binding[];
  /** What one more word would be a value for. */
  readonly next: Parameter | undefined;
  /** Whether one more word could be an option. */
  readonly takesOptions: boolean;
}

export function parseWords(command: Declaration, words: readonly string[]): ParsedWords {
  return new WordsParser(command).parse(words);
}

class WordsParser {
  readonly #command: Declaration;
  readonly #options: FlaggedOption[];
  readonly #arguments: (Argument & { name: string })[];
  readonly #values = new Map<Parameter, Scalar[]>();
  #problem: string | undefined;
  #help = false;
  #position = 0;
  #optionsEnded = false;
  /** The option whose value is the next word. */
  #pending: { option: FlaggedOption; flag: string } | undefined;

  constructor(command: Declaration) {
    this.#command = command;
    this.#options = optionsOf(command);
    this.#arguments = Object.entries(command.arguments ?? {}).map(([name, argument]) => ({ ...argument, name }));
  }

  parse(words: readonly string[]): ParsedWords {
    if (this.#command.syntax === 'raw') {
      this.#help = words[0] === '--help';
      this.#optionsEnded = true;
    }
    for (const word of words) this.#take(word);
    if (this.#pending) this.#problem ??= `missing value for option ${this.#pending.flag}`;
    const bindings = <P extends Parameter>(parameters: P[]): (Binding & { parameter: P })[] =>
      parameters.flatMap((parameter) => (this.#values.get(parameter) ?? []).map((value) => ({ parameter, value })));
    return {
      args: this.#byName(this.#arguments, ({ name }) => `argument ${name}`),
      options: this.#byName(this.#options, ({ flags }) => `option ${flags[0]}`),
      help: this.#help,
      problem: this.#problem,
      typedOptions: bindings(this.#options).filter(({ value }) => value !== false),
      typedArguments: bindings(this.#arguments),
      next: this.#pending?.option ?? this.#arguments[this.#position],
      takesOptions: !this.#optionsEnded && !this.#pending,
    };
  }

  #take(word: string): void {
    const pending = this.#pending;
    this.#pending = undefined;
    if (pending) this.#bind(pending.option, word, `option ${pending.flag}`);
    else if (this.#optionsEnded || !/^-./s.test(word)) this.#takeArgument(word);
    else if (word === '--') this.#optionsEnded = true;
    else if (word === '--help') this.#help = true;
    else this.#takeOption(word);
  }

  #takeArgument(word: string): void {
    const argument = this.#arguments[this.#position];
    if (!argument) {
      this.#problem ??= 'too many arguments specified';
      return;
    }
    this.#bind(argument, word, `argument ${argument.name}`);
    if (!argument.many) this.#position++;
    if (argument.verbatim) this.#optionsEnded = true;
  }

  #takeOption(word: string): void {
    const equals = word.indexOf('=');
    const flag = equals < 0 ? word : word.slice(0, equals);
    const option = this.#find(flag);
    if (option) this.#set(option, flag, equals < 0 ? undefined : word.slice(equals + 1));
    else if (this.#command.syntax === 'unix' && this.#takeJoined(word)) return;
    else if (/^-\d+(\.\d+)?$/.test(word)) this.#takeArgument(word);
    else this.#problem ??= `undefined option ${flag}`;
  }

  /** `-iv`, `-n5`, and `-5` for `-n 5`. */
  #takeJoined(word: string): boolean {
    const letters = /^-\d+$/.test(word) ? `n${word.slice(1)}` : word.slice(1);
    const found: [FlaggedOption, string, string | undefined][] = [];
    for (let index = 0; index < letters.length; index++) {
      const flag = `-${letters[index]}`;
      const option = this.#find(flag);
      if (!option) return false;
      const takesValue = option.type !== 'boolean';
      found.push([option, flag, (takesValue && letters.slice(index + 1)) || undefined]);
      if (takesValue) break;
    }
    for (const each of found) this.#set(...each);
    return true;
  }

  #find(flag: string): FlaggedOption | undefined {
    return this.#options.find((option) => option.flags.includes(flag));
  }

  #set(option: FlaggedOption, flag: string, text: string | undefined): void {
    if (text === undefined && option.type !== 'boolean') this.#pending = { option, flag };
    else this.#bind(option, text ?? 'true', `option ${flag}`);
  }

  #bind(parameter: Parameter, text: string, label: string): void {
    let value = convert(parameter, text);
    if (value === undefined) {
      const expected = parameter.choices ? `one of ${parameter.choices.join(', ')}` : EXPECTED[parameter.type ?? ''];
      this.#problem ??= `${label} must be ${expected}${parameter.secret ? '' : `, not "${text}"`}`;
      value = text;
    }
    const earlier = parameter.many ? this.#values.get(parameter) : undefined;
    if (earlier) earlier.push(value);
    else this.#values.set(parameter, [value]);
  }

  #byName<P extends Parameter & { name: string }>(
    parameters: P[],
    label: (parameter: P) => string,
  ): Record<string, unknown> {
    const entries = parameters.map((parameter): [string, unknown] => {
      const values = this.#values.get(parameter) ?? (parameter.default === undefined ? [] : [parameter.default]);
      if (parameter.required && values.length === 0) this.#problem ??= `${label(parameter)} is required`;
      const absent = parameter.type === 'boolean' ? false : undefined;
      return [parameter.name, parameter.many ? values : (values[0] ?? absent)];
    });
    return Object.fromEntries(entries);
  }
}

const EXPECTED: Readonly<Record<string, string>> = {
  integer: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
};

function convert({ type, choices }: Parameter, text: string): Scalar | undefined {
  const lower = text.trim().toLowerCase();
  if (choices) return choices.find((choice) => choice.toLowerCase() === lower);
  switch (type) {
    case 'integer':
      return /^[+-]?\d+$/.test(lower) && Number.isSafeInteger(Number(lower)) ? Number(lower) : undefined;
    case 'number':
      return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?$/.test(lower) ? Number(lower) : undefined;
    case 'boolean':
      return lower === 'true' || lower === 'false' ? lower === 'true' : undefined;
    default:
      return text;
  }
}

/** The one form that all spellings of a call share: each option by its short flag, then the arguments. */
export function canonicalWords(
  { typedOptions, typedArguments }: Pick<ParsedWords, 'typedOptions' | 'typedArguments'>,
  textOf: (binding: Binding) => string = ({ value }) => String(value),
): string[] {
  const options = typedOptions.flatMap((binding) => {
    const { flags, type } = binding.parameter;
    const flag = flags.find((each) => each.length === 2) ?? flags[0] ?? '';
    return type === 'boolean' ? [flag] : [flag, textOf(binding)];
  });
  return [...options, ...typedArguments.map(textOf)];
}
