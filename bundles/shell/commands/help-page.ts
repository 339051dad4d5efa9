import type { Parameter, Terminal } from '../api.ts';
import { escapeLines } from '../text/escape.ts';
import { bold, plain, showsColour } from '../text/style.ts';
import { wrap } from '../text/width.ts';
import { type Declaration, fullName, isReadOnly, optionsOf, roleOf } from './declaration.ts';

const INDENT = ' '.repeat(8);

export function helpPage(command: Declaration, terminal: Terminal | undefined): string {
  const strong = showsColour(terminal) ? bold : plain;
  const columns = terminal?.size().columns ?? 0;
  const paragraph = (text: string | undefined, indent: string, indentWidth = indent.length): string[] =>
    wrap(escapeLines(String(text ?? '')), columns - indentWidth - 1).map((line) => line && indent + line);
  const item = (title: string, parameter: Parameter): string[] => [
    INDENT + strong(title),
    ...[parameter.description, ...notesOn(parameter)].flatMap((text) => paragraph(text, INDENT + INDENT)),
  ];

  const name = fullName(command);
  const args = Object.entries(command.arguments ?? {});
  const options = optionsOf(command);
  const syntax = [
    name,
    ...(options.length > 0 ? ['[options]'] : []),
    ...args.map(([argument, { required }]) => (required ? argument : `[${argument}]`)),
  ];
  const optionItems = options.flatMap((option) => item(option.flags.join(', '), option));
  const sections: [string, string[]][] = [
    ['DESCRIPTION', [INDENT + strong(name), '', ...paragraph(command.description, '\t', INDENT.length)]],
    ['SYNTAX', [INDENT + syntax.join(' ')]],
    ['ARGUMENTS', args.flatMap(([argument, parameter]) => item(argument, parameter))],
    ['OPTIONS', options.length > 0 ? [...optionItems, ...item('--help', { description: 'Shows this page' })] : []],
    ['DETAILS', command.details ? paragraph(command.details, INDENT) : []],
  ];
  return sections
    .filter(([, lines]) => lines.length > 0)
    .map(([title, lines]) => [strong(title), ...lines].join('\n'))
    .join('\n\n');
}

function notesOn({ required, many, choices, default: fallback }: Parameter): string[] {
  const notes = [
    required && 'required',
    many && 'multi-valued',
    fallback !== undefined && fallback !== false && `defaults to ${fallback}`,
  ].filter(Boolean);
  return [...(choices ? [`(one of ${choices.join(', ')})`] : []), ...(notes.length ? [`(${notes.join(', ')})`] : [])];
}

/** A command's declaration as plain data, for `help --json`. */
export function describeCommand(command: Declaration, bundle: string): Record<string, unknown> {
  const describe = (parameter: Parameter): Record<string, unknown> => ({
    description: parameter.description,
    type: parameter.type ?? 'string',
    required: parameter.required ?? false,
    many: parameter.many ?? false,
    default: parameter.default,
    choices: parameter.choices,
    secret: Boolean(parameter.secret),
  });
  return {
    command: fullName(command),
    scope: command.scope,
    name: command.name,
    description: command.description,
    details: command.details,
    bundle,
    role: roleOf(command),
    readOnly: isReadOnly(command),
    listing: command.listing ?? false,
    arguments: Object.entries(command.arguments ?? {}).map(([name, argument]) => ({ name, ...describe(argument) })),
    options: optionsOf(command).map((option) => ({ name: option.name, flags: option.flags, ...describe(option) })),
  };
}
