import { dispatch } from '../commands/dispatcher.ts';
import { Failure, isCatchable } from '../failures.ts';
import { takeTurns, throwIfCancelled } from '../io/cancellation.ts';
import { LIMITS } from '../limits.ts';
import { expandWord, expandWords } from './expansion.ts';
import { type Frame, Outcome, report, show } from './frame.ts';
import { runPipeline } from './pipeline.ts';
import { withRedirections } from './redirection.ts';
import { type Chain, literalOf, type Program, type Statement, type Word } from './syntax.ts';
import { CONSTANTS, callMethod, isClosure, type Value } from './values.ts';

/** Prints the value of every statement but the last, which is the caller's to use. A failure abandons the rest. */
export async function runProgram(program: Program, frame: Frame): Promise<Outcome> {
  let outcome = Outcome.NOTHING;
  await checkpoint(frame);
  for (const chain of program) {
    await show(outcome, frame.stdout);
    outcome = await runChain(chain, frame);
  }
  return outcome;
}

export async function callClosure(
  { program }: { readonly program: Program },
  args: readonly Value[],
  frame: Frame,
): Promise<Outcome> {
  return runProgram(program, { ...deeper(frame), args });
}

export function deeper(frame: Frame): Frame {
  if (frame.depth >= LIMITS.calls) {
    throw new Failure(`Calls are nested more than ${LIMITS.calls} deep. Does an alias or a script call itself?`);
  }
  return { ...frame, depth: frame.depth + 1 };
}

/** Where a running program lets the rest of the container run, and notices that it should end. */
async function checkpoint(frame: Frame): Promise<void> {
  await takeTurns();
  throwIfCancelled(frame.signal);
  throwIfCancelled(frame.session.closing.signal);
}

async function runChain(chain: Chain, frame: Frame): Promise<Outcome> {
  let outcome = Outcome.NOTHING;
  const lastAlternative = chain.findLastIndex((step) => step.operator === '||');
  for (const [index, { operator, pipeline }] of chain.entries()) {
    if (operator && (operator === '&&') !== (outcome.status === 0)) continue;
    await show(outcome, frame.stdout);
    await checkpoint(frame);
    try {
      outcome = await runPipeline(pipeline, frame, runStatement);
    } catch (error) {
      if (index >= lastAlternative || !isCatchable(error)) throw error;
      await report(error, frame);
      outcome = new Outcome(null, 1);
    }
    frame.session.lastStatus = outcome.status;
  }
  return outcome;
}

function runStatement({ assignTo, words, redirections }: Statement, outer: Frame): Promise<Outcome> {
  return withRedirections(redirections, outer, async (frame) => {
    if (assignTo === undefined) return runWords(words, frame);
    const outcome = words.length > 1 ? await runWords(words, frame) : new Outcome(await assignedValue(words[0], frame));
    frame.session.variables.set(assignTo, outcome.value);
    return new Outcome(outcome.value, outcome.status, 'console');
  });
}

function bareText(word: Word | undefined): string | undefined {
  return word?.quoted ? undefined : literalOf(word);
}

/** Standing alone, `true`, `false` and `null` are those values and not text. */
async function assignedValue(word: Word | undefined, frame: Frame): Promise<Value> {
  const constant = CONSTANTS.get(bareText(word) ?? '');
  if (constant !== undefined) return constant;
  return word ? expandWord(word, frame) : null;
}

async function runWords(words: readonly Word[], frame: Frame): Promise<Outcome> {
  const bare = bareText(words[0]);
  if (bare !== undefined && words.length === 1) {
    if (CONSTANTS.has(bare)) return new Outcome(CONSTANTS.get(bare) ?? null);
    if (/^-?\d+(\.\d+)?$/.test(bare)) return new Outcome(Number(bare));
  }
  const [target = null, ...args] = await expandWords(words, frame);
  if (isClosure(target)) return callClosure(target, args, frame);
  const named = literalOf(words[0]) !== undefined;
  if (args.length === 0 && (!named || (bare === undefined && !frame.session.commands.resolve(String(target))))) {
    return new Outcome(target);
  }
  if (typeof target === 'string' && (named || frame.session.commands.resolve(target))) {
    return callByName(target, args, frame);
  }
  return new Outcome(callMethod(target, args));
}

/** Runs an alias or a command, or enters a subshell. */
export async function callByName(name: string, args: readonly Value[], frame: Frame): Promise<Outcome> {
  const { commands } = frame.session;
  await commands.ready(frame.signal);
  const target = commands.resolve(name);
  if (isClosure(target?.alias)) return callClosure(target.alias, args, frame);
  if (args.length === 0 && (await commands.enterSubshell(name))) return Outcome.NOTHING;
  return dispatch(name, target?.entry, args, frame);
}
