import { isCatchable } from '../failures.ts';
import { type OpenFile, openForReading, openForWriting } from '../io/files.ts';
import { textSource } from '../io/streams.ts';
import { expandWord } from './expansion.ts';
import { type Frame, type Outcome, report, show } from './frame.ts';
import type { Redirection } from './syntax.ts';
import { textOf } from './values.ts';

export async function withRedirections(
  redirections: readonly Redirection[],
  outer: Frame,
  run: (frame: Frame) => Promise<Outcome>,
): Promise<Outcome> {
  if (redirections.length === 0) return run(outer);
  const files: OpenFile[] = [];
  let frame = outer;
  try {
    for (const redirection of redirections) frame = await redirect(redirection, frame, files);
    if (frame.stderr !== outer.stderr) frame = { ...frame, failures: frame.stderr };
    const outcome = await run(frame);
    return frame.stdout === outer.stdout ? outcome : await show(outcome, frame.stdout);
  } catch (error) {
    if (frame.failures !== outer.failures && isCatchable(error)) await report(error, frame);
    throw error;
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}

async function redirect(redirection: Redirection, frame: Frame, files: OpenFile[]): Promise<Frame> {
  if (redirection.kind === 'merge') return { ...frame, [redirection.from]: frame[redirection.into] };
  const text = textOf(await expandWord(redirection.word, frame));
  if (redirection.kind === 'text') return { ...frame, stdin: textSource(text) };
  if (redirection.kind === 'read') {
    const stdin = await openForReading(frame.session, text);
    files.push(stdin);
    return { ...frame, stdin };
  }
  const file = await openForWriting(frame.session, text, redirection.append);
  files.push(file);
  return { ...frame, ...Object.fromEntries(redirection.streams.map((name) => [name, file])) };
}
