import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from 'cruet';
import { within } from '../../../lib/services/within.ts';
import type { Parameter } from '../api.ts';
import { parseWords } from '../commands/arguments.ts';
import type { Entry } from '../commands/catalogue.ts';
import { fullName, optionsOf } from '../commands/declaration.ts';
import type { Completion } from '../editor/line-editor.ts';
import { absolutePath } from '../io/files.ts';
import { compareText } from '../language/expression.ts';
import { type Outline, outline } from '../language/outline.ts';
import type { ShellSession } from '../session.ts';

const COMPLETER_MS = 2_000;
const MOST_CANDIDATES = 5_000;
/** The built-ins whose first argument is the name of a command. */
const TAKE_A_COMMAND = ['shell:help', 'shell:type', 'shell:watch'];

/** What Tab does at the end of `text`. It offers only what the user may run or see. */
export async function complete(text: string, session: ShellSession): Promise<Completion | undefined> {
  const line = outline(text);
  const variable = line.quote === "'" ? null : /\$(\{?)([\w.]{0,100})$/.exec(text);
  try {
    if (variable) return await completeVariable(variable, session);
    const words = line.before.map((word) => word.text);
    const found = line.redirects ? paths(line.last.text, session) : candidatesFor(words, line.last.text, session);
    return completeWord(line, (await within(COMPLETER_MS, found)) ?? []);
  } catch (error) {
    session.hub.context.log.debug(`Completion failed: ${messageOf(error)}`);
    return undefined;
  }
}

/** Case counts, unless nothing would match then. */
function matching(candidates: readonly string[], prefix: string): string[] {
  const safe = candidates.map(String).filter((each) => !/[\x00-\x1f\x7f]/.test(each));
  const exact = safe.filter((each) => each.startsWith(prefix));
  const usable = exact.length > 0 ? exact : safe.filter((each) => each.toLowerCase().startsWith(prefix.toLowerCase()));
  return [...new Set(usable)].slice(0, MOST_CANDIDATES).sort(compareText);
}

function commonStart(sorted: readonly string[]): string {
  const last = [...(sorted.at(-1) ?? '')];
  const first = [...(sorted[0] ?? '')];
  const differsAt = first.findIndex((character, index) => character !== last[index]);
  return (differsAt < 0 ? first : first.slice(0, differsAt)).join('');
}

function completeWord({ last, quote }: Outline, all: readonly string[]): Completion {
  const candidates = matching(all, last.text);
  const common = commonStart(candidates);
  // A folder, a scheme or a key with its sign is only the start of a word.
  const isWhole = candidates.length === 1 && !/[/:=]$/.test(common);
  const advances = isWhole || common.length > last.text.length;
  const replacement = advances ? quote + escapeWithin(quote, common) + (isWhole ? `${quote} ` : '') : undefined;
  const folder = last.text.lastIndexOf('/') + 1;
  return { start: last.start, replacement, candidates: candidates.map((each) => each.slice(folder) || each) };
}

function escapeWithin(quote: string, text: string): string {
  if (quote === "'") return text.replaceAll("'", "'\\''");
  return text.replace(quote ? /["$\\]/g : /[\s;|&<>(){}[\]'"$\\]|^#|^\/(?=[/*])/g, '\\$&');
}

async function completeVariable(match: RegExpExecArray, session: ShellSession): Promise<Completion> {
  const [, brace = '', prefix = ''] = match;
  const names = [...(await session.systemProperties()), ...session.variables.entries()].map(([name]) => name);
  const candidates = matching(names, prefix);
  const word = commonStart(candidates) + (candidates.length === 1 && brace ? '}' : '');
  const start = match.index + 1 + brace.length;
  return { start, replacement: word.length > prefix.length ? word : undefined, candidates };
}

async function candidatesFor(words: string[], prefix: string, session: ShellSession): Promise<readonly string[]> {
  const [name, ...rest] = words[1] === '=' ? words.slice(2) : words;
  if (name === undefined) return commandNames(prefix, session);
  const { entry, words: given = [] } = session.commands.follow(name) ?? {};
  if (!entry || !(await session.access.grant()).permits(entry.command)) return [];
  const typed = [...given, ...rest];
  const parsed = parseWords(entry.command, typed);

  if (parsed.takesOptions && prefix.startsWith('-')) {
    const flag = /^[^=]+(?==)/.exec(prefix)?.[0];
    if (flag) {
      const values = await valuesFor(entry, [...typed, flag], prefix.slice(flag.length + 1), session);
      return values.map((value) => `${flag}=${value}`);
    }
    const used = new Set(parsed.typedOptions.map(({ parameter }) => parameter.name));
    const unused = optionsOf(entry.command).filter((option) => option.many || !used.has(option.name));
    return [...unused.flatMap((option) => option.flags), '--help'];
  }
  if (TAKE_A_COMMAND.includes(fullName(entry.command)) && parsed.next && !('flags' in parsed.next)) {
    const inner = parsed.typedArguments.map(({ value }) => String(value));
    return candidatesFor(inner, prefix, session);
  }
  return valuesFor(entry, typed, prefix, session);
}

async function valuesFor(entry: Entry, words: string[], prefix: string, session: ShellSession): Promise<string[]> {
  const { next, args, options } = parseWords(entry.command, words);
  const { complete: completer, choices, type }: Partial<Parameter> = next ?? {};
  if (completer === 'path') return paths(prefix, session);
  if (typeof completer === 'function') {
    return [...(await entry.asProvider(() => completer({ prefix, args, options, session: session.view })))];
  }
  return [...(choices ?? (type === 'boolean' ? ['true', 'false'] : []))];
}

async function commandNames(prefix: string, session: ShellSession): Promise<string[]> {
  const { commands } = session;
  const mode = session.completionMode ?? session.hub.settings.completionMode;
  const aliases = (await commands.visibleAliases()).map(([name]) => name);
  const names = [...(await commands.visible()).map(({ command }) => fullName(command)), ...aliases];
  const inScope = (scope: string): string[] =>
    names.filter((name) => name.startsWith(`${scope}:`)).map((name) => name.slice(scope.length + 1));

  if (commands.subshell && mode !== 'GLOBAL') {
    const own = [...inScope(commands.subshell), 'exit'];
    if (mode === 'SUBSHELL' || matching(own, prefix).length > 0) return own;
  } else if (mode === 'SUBSHELL') {
    return prefix.includes(':') ? names : names.map((name) => name.replace(/:.*/, ''));
  }
  // A name can be typed without its scope. Those of the subshell are always offered, others when nothing else fits.
  const offered = [...names, ...(commands.subshell ? inScope(commands.subshell) : [])];
  if (prefix === '') return offered;
  offered.push(...inScope('shell'));
  return matching(offered, prefix).length > 0 ? offered : names.map((name) => name.slice(name.indexOf(':') + 1));
}

async function paths(prefix: string, session: ShellSession): Promise<string[]> {
  if (!(await session.access.hasRole('admin'))) return [];
  const scheme = prefix.startsWith('file:') ? 'file:' : '';
  const typedFolder = prefix.slice(scheme.length, prefix.lastIndexOf('/') + 1);
  const start = prefix.slice(scheme.length + typedFolder.length);
  const folder = absolutePath(session, typedFolder);
  const names = matching(await readdir(folder).catch(() => []), start);
  const describe = async (name: string): Promise<string> => {
    const stats = await stat(join(folder, name)).catch(() => undefined);
    return scheme + typedFolder + name + (stats?.isDirectory() ? '/' : '');
  };
  return Promise.all(names.filter((name) => start !== '' || !name.startsWith('.')).map(describe));
}
