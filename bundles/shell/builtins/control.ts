import type { Entry } from '../commands/catalogue.ts';
import { asFailure, Failure, isCatchable, Jump } from '../failures.ts';
import { type Frame, Outcome, show } from '../language/frame.ts';
import { callClosure } from '../language/interpreter.ts';
import type { Closure } from '../language/syntax.ts';
import {
  checked,
  extentOf,
  isClosure,
  isList,
  isMap,
  isTrue,
  requireSize,
  textOf,
  type Value,
} from '../language/values.ts';
import { builtin } from './builtin.ts';

/** The words of a control command, taken one by one. */
class Words {
  readonly #values: Value[];
  readonly #name: string;
  readonly #usage: string;

  constructor(name: string, usage: string, values: readonly Value[]) {
    this.#name = name;
    this.#usage = usage;
    this.#values = [...values];
  }

  get done(): boolean {
    return this.#values.length === 0;
  }

  skip(keyword: string): boolean {
    return this.#values[0] === keyword && this.#values.shift() === keyword;
  }

  value(): Value {
    return this.done ? this.misused() : (this.#values.shift() ?? null);
  }

  /** `keyword` may come before it. */
  closure(keyword?: string): Closure {
    if (keyword) this.skip(keyword);
    const value = this.value();
    return isClosure(value) ? value : this.misused();
  }

  end(): void {
    if (!this.done) this.misused();
  }

  misused(): never {
    const prefix = `Error executing command shell:${this.#name}: `;
    throw new Failure(`write it as: ${this.#usage} (with a blank after each opening brace)`, { prefix });
  }
}

function control(
  name: string,
  description: string,
  usage: string,
  run: (words: Words, frame: Frame) => Promise<Outcome>,
): Entry {
  return builtin({
    name,
    description,
    details: usage,
    syntax: 'raw',
    arguments: { words: { many: true, description: 'As shown under DETAILS' } },
    run: (_invocation, frame, values) => run(new Words(name, usage, values), frame),
  });
}

/** A block sees the arguments of the closure around it. */
function runBlock(block: Closure, frame: Frame): Promise<Outcome> {
  return callClosure(block, frame.args, frame);
}

async function holds(condition: Closure, frame: Frame): Promise<boolean> {
  const { value, status } = await runBlock(condition, frame);
  return status === 0 && isTrue(value);
}

/** The outcome of one round of a loop; `undefined` after `break`. */
async function round(body: Promise<Outcome>): Promise<Outcome | undefined> {
  try {
    return await body;
  } catch (error) {
    if (!(error instanceof Jump)) throw error;
    return error.keyword === 'break' ? undefined : Outcome.NOTHING;
  }
}

function loop(name: string, description: string, goesOnWhen: boolean): Entry {
  return control(name, description, `${name} { condition } { commands }`, async (words, frame) => {
    const [condition, body] = [words.closure(), words.closure('do')];
    words.end();
    let status = 0;
    while ((await holds(condition, frame)) === goesOnWhen) {
      const outcome = await round(runBlock(body, frame));
      if (!outcome) break;
      ({ status } = await show(outcome, frame.stdout));
    }
    return new Outcome(null, status);
  });
}

function itemsOf(value: Value): readonly Value[] {
  if (isList(value)) return value;
  if (isMap(value)) return [...value.keys()];
  return value === null || value === '' ? [] : textOf(value).split('\n');
}

const each = control(
  'each',
  'Runs a closure for each item of a list or line of a text; with -r, gives the results as a list',
  'each [-r] list { commands using $it }',
  async (words, frame) => {
    const collects = words.skip('-r') || words.skip('--result');
    const [items, body] = [itemsOf(words.value()), words.closure('do')];
    words.end();
    const results: Value[] = [];
    let size = 0;
    let status = 0;
    for (const item of items) {
      const outcome = await round(callClosure(body, [item], frame));
      if (!outcome) break;
      status = outcome.status;
      if (collects) {
        size += extentOf(outcome.value).size;
        requireSize(size);
        results.push(outcome.value);
      } else {
        await show(outcome, frame.stdout);
      }
    }
    return new Outcome(collects ? checked(results) : null, status);
  },
);

const conditional = control(
  'if',
  'Runs the closure after the first condition that holds',
  'if { condition } { commands } [elif { condition } { commands }] [else { commands }]',
  async (words, frame) => {
    const branches: [Closure, Closure][] = [];
    do branches.push([words.closure(), words.closure('then')]);
    while (words.skip('elif'));
    const otherwise = words.done ? undefined : words.closure('else');
    words.end();
    for (const [condition, block] of branches) {
      if (await holds(condition, frame)) return runBlock(block, frame);
    }
    return otherwise ? runBlock(otherwise, frame) : Outcome.NOTHING;
  },
);

const attempt = control(
  'try',
  'Runs a closure, and another if it fails; the message is in $exception',
  'try { commands } [catch { commands }] [finally { commands }]',
  async (words, frame) => {
    const body = words.closure();
    const onlyFinally = words.skip('finally');
    const handler = onlyFinally || words.done ? undefined : words.closure('catch');
    const cleanup = !onlyFinally && words.done ? undefined : words.closure('finally');
    words.end();
    const guarded = runBlock(body, frame).catch((error: unknown) => {
      if (!isCatchable(error) || onlyFinally) throw error;
      frame.session.variables.set('exception', asFailure(error).message);
      return handler ? runBlock(handler, frame) : Outcome.NOTHING;
    });
    if (!cleanup) return guarded;
    return guarded
      .then((outcome) => show(outcome, frame.stdout))
      .finally(async () => show(await runBlock(cleanup, frame), frame.stdout));
  },
);

function jump(keyword: Jump['keyword'], description: string): Entry {
  return builtin({
    name: keyword,
    description,
    run() {
      throw new Jump(keyword);
    },
  });
}

export const CONTROL = [
  conditional,
  each,
  attempt,
  loop('while', 'Repeats a closure while a condition holds', true),
  loop('until', 'Repeats a closure until a condition holds', false),
  jump('break', 'Leaves the loop'),
  jump('continue', 'Goes on with the next round of the loop'),
  control('not', 'Gives the opposite of a condition', 'not { condition }', async (words, frame) => {
    const condition = words.closure();
    words.end();
    return new Outcome(!(await holds(condition, frame)));
  }),
  builtin({
    name: 'throw',
    description: 'Fails with a message',
    syntax: 'raw',
    arguments: { message: { many: true, description: 'The message; by default that of the failure last caught' } },
    run({ args }, { session }) {
      throw new Failure(args.message.join(' ') || textOf(session.variables.get('exception') ?? 'exception'));
    },
  }),
];
