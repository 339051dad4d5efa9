import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { type Framework, messageOf } from 'cruet';
import { Cancelled } from './failures.ts';
import { readScript } from './io/files.ts';
import { type Frame, show } from './language/frame.ts';
import { runProgram } from './language/interpreter.ts';
import { parse } from './language/parser.ts';
import type { Program } from './language/syntax.ts';
import { escapeLines } from './text/escape.ts';

export const INIT_SCRIPT = 'shell.init.script';

const parsed = new Map<string, { stamp: string; program: Promise<Program> }>();

/** Runs the scripts that prepare a session. A statement that fails is reported, and the rest still run. */
export async function runInitScripts(kind: 'shell' | 'exec', frame: Frame): Promise<void> {
  for (const path of scriptPaths(kind, frame.session.framework)) {
    const complain = async (error: unknown): Promise<undefined> => {
      if (error instanceof Cancelled) return;
      await frame.stderr.write(`${escapeLines(`Error in ${path}: ${messageOf(error)}`)}\n`);
    };
    for (const chain of (await programAt(path).catch(complain)) ?? []) {
      await runProgram([chain], frame)
        .then((outcome) => show(outcome, frame.stdout))
        .catch(complain);
    }
  }
}

function scriptPaths(kind: 'shell' | 'exec', { properties, paths }: Framework): string[] {
  const listed = properties.get(`karaf.${kind}.init.script`) ?? properties.get('karaf.shell.init.script');
  return (listed ?? `${INIT_SCRIPT},scripts/*.script`)
    .split(',')
    .filter((name) => name.trim() !== '')
    .flatMap((name) => matchingPaths(resolve(paths.etc, name.trim())));
}

/** A file name may hold one `*`. */
function matchingPaths(pattern: string): string[] {
  const [start = '', end] = basename(pattern).split('*');
  if (end === undefined) return [pattern];
  const folder = dirname(pattern);
  try {
    const names = readdirSync(folder).filter((name) => name[0] !== '.' && name.startsWith(start) && name.endsWith(end));
    return names.sort().map((name) => join(folder, name));
  } catch {
    return [];
  }
}

/** Parsed once for each change, since every remote command line waits for it. */
async function programAt(path: string): Promise<Program> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return [];
  const stamp = `${stats.ino}:${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}`;
  let known = parsed.get(path);
  if (known?.stamp !== stamp) {
    known = { stamp, program: readScript(path).then(parse) };
    parsed.set(path, known);
  }
  return known.program;
}
