import { byFullName } from '../commands/catalogue.ts';
import { CONSOLE } from './console.ts';
import { CONTROL } from './control.ts';
import { date } from './date.ts';
import { FOLDERS } from './folders.ts';
import { grep } from './grep.ts';
import { head, tail } from './head-tail.ts';
import { help } from './help.ts';
import { info } from './info.ts';
import { less } from './less.ts';
import { logout } from './logout.ts';
import { echo, printf } from './print.ts';
import { RUNNERS } from './runners.ts';
import { sort } from './sort.ts';
import { cat, tac, wc } from './text.ts';
import { VARIABLES } from './variables.ts';

export const BUILTINS = byFullName([
  ...CONSOLE,
  ...CONTROL,
  ...FOLDERS,
  ...RUNNERS,
  ...VARIABLES,
  ...[cat, date, echo, grep, head, help, info, less, logout, printf, sort, tac, tail, wc],
]);
