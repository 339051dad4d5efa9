import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { decodeText, encodeText, writeAtomically } from 'cruet/files';
import type { Report } from '../api.ts';
import { fullName } from '../commands/declaration.ts';
import { notFound } from '../commands/suggestions.ts';
import { Failure } from '../failures.ts';
import { INIT_SCRIPT } from '../init-scripts.ts';
import { FileFailure, failingAs } from '../io/files.ts';
import { compareText } from '../language/expression.ts';
import { parse } from '../language/parser.ts';
import type { Closure } from '../language/syntax.ts';
import { textOf } from '../language/values.ts';
import { escapeLines } from '../text/escape.ts';
import { builtin, flag } from './builtin.ts';

function assignments(entries: readonly (readonly [string, string])[]): Report {
  const sorted = entries.toSorted(([a], [b]) => compareText(a, b));
  return {
    text: sorted.map(([name, text]) => escapeLines(`${name} = ${text}`)).join('\n'),
    json: Object.fromEntries(sorted),
  };
}

const alias = builtin({
  name: 'alias',
  description: 'Defines an alias, or lists them',
  listing: true,
  arguments: { definition: { many: true, description: 'Such as "lb = { bundle:list -s \\$args }"' } },
  options: { persist: flag(`Also adds it to etc/${INIT_SCRIPT}, for everyone. Needs admin`, '-p', '--persist') },
  async run({ args, options, requireRole }, { session }) {
    if (args.definition.length === 0) {
      return assignments((await session.commands.visibleAliases()).map(([name, { source }]) => [name, source]));
    }
    const [name, closure] = parseDefinition(args.definition.join(' '));
    if (options.persist) {
      await requireRole('admin', 'Saving an alias');
      session.access.audit('change', `shell:alias -p ${name}`);
      await addToScript(join(session.framework.paths.etc, INIT_SCRIPT), `${name} = ${closure.source}`);
    }
    session.variables.set(name, closure);
    return undefined;
  },
});

function parseDefinition(text: string): [string, Closure] {
  const statements = parse(text).flatMap((chain) => chain.flatMap((step) => step.pipeline));
  const [part, ...more] = statements.flatMap(({ words }) => words.flatMap((word) => word.parts));
  const name = statements[0]?.assignTo;
  if (name && !name.startsWith('#') && part?.kind === 'closure' && more.length === 0) return [name, part];
  throw new Failure("An alias is written as: alias 'name = { command $args }'");
}

let saving: Promise<unknown> = Promise.resolve();

/** One at a time, so that two consoles do not write over each other. */
function addToScript(path: string, line: string): Promise<void> {
  const save = async (): Promise<void> => {
    const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENOENT') return Buffer.alloc(0);
      throw new FileFailure(path, error);
    });
    const { text, encoding } = decodeText(bytes);
    const newline = text.includes('\r\n') ? '\r\n' : '\n';
    const gap = text === '' || text.endsWith('\n') ? '' : newline;
    await failingAs(path, writeAtomically(path, encodeText(text + gap + line + newline, encoding, bytes)));
  };
  const saved = saving.then(save, save);
  saving = saved;
  return saved;
}

const set = builtin({
  name: 'set',
  description: 'Lists the variables',
  listing: true,
  arguments: { prefix: { description: 'Only those whose names start so' } },
  async run({ args }, { session }) {
    const all = new Map([...(await session.systemProperties()), ...session.variables.entries()]);
    const chosen = [...all].filter(([name]) => name.startsWith(args.prefix ?? ''));
    return assignments(chosen.map(([name, value]) => [name, textOf(value)]));
  },
});

const type = builtin({
  name: 'type',
  description: 'Tells what a name would run',
  arguments: { command: { required: true, description: 'A command or an alias' } },
  async run({ args: { command: name } }, { session }) {
    const { entry, alias: closure } = session.commands.resolve(name) ?? {};
    if (closure) return `${name} is an alias for ${closure.source}`;
    if (!entry || !(await session.access.grant()).permits(entry.command)) throw await notFound(name, session);
    return `${name} is ${fullName(entry.command)}, from the bundle ${entry.provider}`;
  },
});

export const VARIABLES = [alias, set, type];
