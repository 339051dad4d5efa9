import { escapeControls } from '../../../lib/text/log-format.ts';
import { holdsKnownSecret, holdsSecret } from '../commands/secrets.ts';
import { Cancelled, Failure } from '../failures.ts';
import { takeTurns, throwIfCancelled } from '../io/cancellation.ts';
import { chunksOf, lineBatches, NO_INPUT, sourceOf } from '../io/streams.ts';
import { report } from '../language/frame.ts';
import { awaitedAfter, parse } from '../language/parser.ts';
import { LIMITS } from '../limits.ts';
import type { ShellSession } from '../session.ts';
import { Branding } from './branding.ts';
import { complete } from './completion.ts';
import { History } from './history.ts';
import { LINE_TOO_LONG, type Tty } from './tty.ts';

/** Edits and runs lines until the user leaves. */
export async function runConsole(session: ShellSession, tty: Tty): Promise<number> {
  const { signal } = session.finishing;
  const [branding, history] = await Promise.all([Branding.of(session), History.of(session)]);
  await tty.write(branding.banner());
  if (history.problem) await tty.write(`${escapeControls(history.problem)}\n`);
  try {
    while (!signal.aborted) {
      const prompt = await branding.prompt();
      const options = {
        prompt,
        history: history.lines,
        isIncomplete: (text: string) => awaitedAfter(text) !== undefined,
      };
      const entered = await tty.edit({ ...options, complete: (text) => complete(text, session) }, signal);
      if (entered.kind === 'closed') break;
      if (entered.kind === 'line') await runTyped(entered.text, session, tty, history);
      else if (entered.kind === 'overflow') await report(new Failure(LINE_TOO_LONG), session.frame(signal));
      else if (entered.kind === 'eof' && !session.hub.settings.disableEofExit) break;
      else if (entered.kind === 'eof') await tty.write('Ctrl-D is turned off by disableEofExit.\n');
    }
  } catch (error) {
    if (!(error instanceof Cancelled)) throw error;
    await tty.write('\n');
  }
  if (session.hub.state === 'stopped' && session.framework.state !== 'stopping') {
    await tty.write('The shell bundle has stopped, so this console ends.\n');
  }
  return 0;
}

async function runTyped(line: string, session: ShellSession, tty: Tty, history: History): Promise<void> {
  if (line.trim() === '') return;
  // Judged first, as the line may change what its own words mean.
  const isPrivate = line.startsWith(' ') || (await holdsSecret(line, session));
  session.sawSecret = false;
  await session.run(line, tty, { typed: true });
  if (isPrivate || session.sawSecret || (await holdsKnownSecret(line, session))) return;
  await history.add(line.trimEnd());
}

/** Runs the input as it arrives, and goes on after a line that fails unless the channel says to stop. */
export async function runScript(session: ShellSession): Promise<number> {
  const { signal } = session.finishing;
  // Whoever started the container should see that it is up, but not in the output of their commands.
  const branding = session.isLocal ? await Branding.of(session) : undefined;
  const prompt = async (): Promise<void> => branding && session.stderr.write(await branding.prompt());
  let pending = '';
  let awaited: string | undefined;
  if (branding) await session.stderr.write(branding.banner());
  await prompt();
  try {
    for await (const lines of lineBatches(chunksOf(sourceOf(session.channel.input), signal))) {
      for (const line of lines) {
        throwIfCancelled(signal);
        await takeTurns();
        pending += line;
        if (line.includes(awaited ?? '') || pending.length > LIMITS.script) awaited = awaitedAfter(pending);
        if (awaited !== undefined) {
          pending += '\n';
          continue;
        }
        // After a syntax error inside a block, the rest of the block must not run as lines of their own.
        if (pending !== line) parse(pending);
        if (branding) await session.stderr.write('\n');
        const status = pending.trim() === '' ? 0 : await session.run(pending, NO_INPUT);
        if (status !== 0 && session.channel.stopOnFailure) return status;
        pending = '';
        if (!signal.aborted) await prompt();
      }
    }
    if (branding) await session.stderr.write('\n');
    if (pending !== '') await session.run(pending, NO_INPUT);
  } catch (error) {
    if (!(error instanceof Cancelled)) {
      await report(error, session.frame(signal));
      return 1;
    }
  }
  return session.lastStatus || Number(session.hasFailed);
}
