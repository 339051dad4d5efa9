import { byName, listOf, members, optional, printable, text } from '../../lib/services/shape.ts';
import type { Setting, SettingsDeclaration } from './api.ts';
import { isSetting, patternOf } from './values/settings.ts';

const setting = members<Setting>({
  type: printable,
  description: printable,
  default: printable,
  required: printable,
  choices: optional(listOf(printable)),
  format: optional(members<NonNullable<Setting['format']>>({ pattern: printable, expected: printable })),
  min: printable,
  max: printable,
  secret: printable,
  appliesAfter: printable,
});

const declarationShape = members<SettingsDeclaration>({ pid: text, factory: printable, table: byName(setting) });

export function checkDeclaration(declaration: SettingsDeclaration): void {
  declarationShape(declaration);
  const { pid, factory, table } = declaration;
  if (pid === '') throw new TypeError('the PID must be a name, such as acme.mailer.');
  if (factory && /[-~]/.test(pid)) throw new TypeError(`a factory PID cannot hold - or ~, as ${pid} does.`);
  const key = Object.keys(table).find((each) => !isSetting(table[each]));
  if (key !== undefined) throw new TypeError(`${key} needs a type: string, integer, number, boolean or list.`);
  Object.values(table).forEach(patternOf);
}
