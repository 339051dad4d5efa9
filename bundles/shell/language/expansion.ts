import { Failure } from '../failures.ts';
import { Capture } from '../io/streams.ts';
import { LIMITS } from '../limits.ts';
import { evaluate } from './expression.ts';
import { type Frame, show } from './frame.ts';
import { callClosure, runProgram } from './interpreter.ts';
import type { Part, Program, VariablePart, Word } from './syntax.ts';
import { checked, extentOf, isClosure, isList, joinText, requireSize, textOf, type Value } from './values.ts';

/** One value for each word, but for `$args`, which spreads. */
export async function expandWords(words: readonly Word[], frame: Frame): Promise<Value[]> {
  const values: Value[] = [];
  let size = 0;
  for (const word of words) {
    const value = await expandWord(word, frame);
    size += extentOf(value).size;
    requireSize(size);
    if (isList(value) && isArgs(word.parts[0])) for (const item of value) values.push(item);
    else values.push(value);
    if (values.length > LIMITS.words) throw new Failure(`A command or a list may have at most ${LIMITS.words} words`);
  }
  return values;
}

function isArgs(part: Part | undefined): boolean {
  return part?.kind === 'variable' && part.name === 'args';
}

export async function expandWord({ parts, quoted }: Word, frame: Frame): Promise<Value> {
  if (parts[0] && parts.length === 1 && !quoted) return expandPart(parts[0], frame);
  let text = '';
  for (const part of parts) {
    const value = await expandPart(part, frame);
    text += joinText([isArgs(part) && isList(value) ? value.map(textOf).join(' ') : value]);
    requireSize(text.length);
  }
  return text;
}

async function expandPart(part: Part, frame: Frame): Promise<Value> {
  switch (part.kind) {
    case 'text':
      return part.text;
    case 'closure':
      return part;
    case 'variable':
      return expandVariable(part, frame);
    case 'substitution':
      return substitute(part.program, frame);
    case 'expression':
      return evaluate(part.expression, (name) => readVariable(name, frame));
    case 'list':
      return checked(await expandWords(part.items, frame));
    case 'map': {
      const map = new Map<string, Value>();
      for (const [key, value] of part.entries) {
        map.set(textOf(await expandWord(key, frame)), await expandWord(value, frame));
      }
      return checked(map);
    }
  }
}

async function expandVariable({ name, fallback, skip }: VariablePart, frame: Frame): Promise<Value> {
  const value = await readVariable(name, frame);
  if (skip !== undefined) return isList(value) ? value.slice(skip) : textOf(value).slice(skip);
  if (!fallback) return value;
  const empty = value === null || value === '' || (isList(value) && value.length === 0);
  if (fallback.operator === ':+') return empty ? null : expandWord(fallback.word, frame);
  if (!empty) return value;
  const replacement = await expandWord(fallback.word, frame);
  if (fallback.operator === ':=') frame.session.variables.set(name, replacement);
  return replacement;
}

export async function readVariable(name: string, frame: Frame): Promise<Value> {
  const { session, args } = frame;
  if (name === 'args' || name === 'argv') return args;
  if (name === 'it') return args[0] ?? null;
  if (name === '?') return session.lastStatus;
  if (/^[1-9]\d*$/.test(name)) return args[Number(name) - 1] ?? null;
  const computed = session.variables.get(`#${name}`);
  if (isClosure(computed)) return capture(frame, (inner) => callClosure(computed, [], inner));
  return session.variables.get(name) ?? (await session.systemProperties()).get(name) ?? null;
}

function substitute(program: Program, frame: Frame): Promise<Value> {
  return capture(frame, (inner) => runProgram(program, inner));
}

/** The value that `run` gives; if it printed, or gave none, its output. */
async function capture(frame: Frame, run: (frame: Frame) => ReturnType<typeof runProgram>): Promise<Value> {
  const output = new Capture();
  const outcome = await run({ ...frame, stdout: output });
  if (outcome.value !== null && (typeof outcome.value !== 'string' || output.text() === '')) return outcome.value;
  await show(outcome, output);
  return output.text();
}
