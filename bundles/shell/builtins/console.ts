import { History } from '../console/history.ts';
import { COMPLETION_MODES } from '../settings.ts';
import { escapeLines } from '../text/escape.ts';
import { CLEAR_SCREEN, showsColour } from '../text/style.ts';
import { builtin, flag } from './builtin.ts';

const exit = builtin({
  name: 'exit',
  description: 'Leaves the subshell',
  async run({ warn }, { session, stderr }) {
    if (session.commands.subshell) session.commands.leaveSubshell();
    else if (stderr.terminal) await warn('This is no subshell. To end the console, type logout or press Ctrl-D.');
  },
});

const completion = builtin({
  name: 'completion',
  description: 'Shows or changes which commands Tab offers in this console',
  details:
    'GLOBAL offers all commands everywhere. FIRST offers the commands of a subshell first. ' +
    'SUBSHELL offers scopes at the top, and only its own commands in a subshell.',
  arguments: { mode: { choices: COMPLETION_MODES, description: 'The new mode' } },
  run({ args: { mode } }, { session }) {
    if (!mode) return session.completionMode ?? session.hub.settings.completionMode;
    session.completionMode = mode;
    return undefined;
  },
});

const clear = builtin({
  name: 'clear',
  description: 'Clears the screen',
  run: ({ write }, { stdout }) => write(showsColour(stdout.terminal) ? CLEAR_SCREEN : ''),
});

const history = builtin({
  name: 'history',
  description: 'Lists the lines that you have typed',
  listing: true,
  arguments: { count: { type: 'integer', description: 'Only this many of the latest' } },
  options: { clear: flag('Forgets them all', '-c', '--clear') },
  async run({ args, options }, { session }) {
    const kept = await History.of(session);
    if (options.clear) return kept.clear();
    const all = kept.lines.map((line, index) => ({ number: index + 1, line }));
    const rows = all.slice(Math.max(0, all.length - (args.count ?? all.length)));
    const lines = rows.map(({ number, line }) => `${String(number).padStart(5)}  ${escapeLines(line)}`);
    return { text: lines.join('\n'), json: rows };
  },
});

const stackTraces = builtin({
  name: 'stack-traces-print',
  description: 'Makes this console print the stack trace of a command that fails',
  arguments: { print: { type: 'boolean', default: true, description: 'false turns it off' } },
  run({ args }, { session }) {
    session.printsStackTraces = args.print;
  },
});

export const CONSOLE = [exit, completion, clear, history, stackTraces];
