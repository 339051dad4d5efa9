import { asFailure } from '../failures.ts';
import type { Sink, Source } from '../io/streams.ts';
import type { ShellSession } from '../session.ts';
import { escapeLines } from '../text/escape.ts';
import { red, showsColour } from '../text/style.ts';
import { displayOf, type Value } from './values.ts';

/** What a statement runs in. */
export interface Frame {
  readonly session: ShellSession;
  readonly signal: AbortSignal;
  readonly stdin: Source;
  readonly stdout: Sink;
  readonly stderr: Sink;
  /** Where failures are printed: the session's own output, as automation expects, unless stderr is redirected. */
  readonly failures: Sink;
  /** Those of the closure or script that is running. */
  readonly args: readonly Value[];
  readonly depth: number;
}

/** How a statement ended. Its value is printed unless something uses it. */
export class Outcome {
  static readonly NOTHING = new Outcome(null);
  readonly value: Value;
  readonly status: number;
  /** `console`: printed only as the last value of a typed line, as an assignment's is. */
  readonly shown: 'always' | 'console' | 'never';

  constructor(value: Value, status = 0, shown: Outcome['shown'] = 'always') {
    this.value = value;
    this.status = status;
    this.shown = shown;
  }
}

/** Prints the value, and gives what is left of the outcome. */
export async function show(outcome: Outcome, sink: Sink): Promise<Outcome> {
  if (outcome.shown !== 'always' || outcome.value === null) return outcome;
  const text = displayOf(outcome.value);
  if (text !== '') await sink.write(text.endsWith('\n') ? text : `${text}\n`);
  return new Outcome(outcome.value, outcome.status, 'never');
}

/** Prints a failure, once. */
export async function report(error: unknown, frame: Frame): Promise<void> {
  const failure = asFailure(error);
  if (failure.reported) return;
  failure.reported = true;
  const text = escapeLines(failure.prefix + failure.message);
  await frame.failures.write(`${showsColour(frame.failures.terminal) ? red(text) : text}\n`);
  const stack = frame.session.printsStackTraces && failure.cause instanceof Error ? failure.cause.stack : undefined;
  const advice = stack ?? failure.hint;
  if (advice) await frame.stderr.write(`${escapeLines(advice)}\n`);
}
