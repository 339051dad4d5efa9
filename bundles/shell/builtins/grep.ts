import { takeTurns, throwIfCancelled } from '../io/cancellation.ts';
import { joinLines, lineBatches } from '../io/streams.ts';
import { Outcome } from '../language/frame.ts';
import { requireBuffered } from '../limits.ts';
import { compilePattern } from '../text/pattern.ts';
import { bold, red } from '../text/style.ts';
import { builtin, eachInput, FILES, flag } from './builtin.ts';

export const grep = builtin({
  name: 'grep',
  description: 'Prints the lines that match a pattern',
  details: 'The status is 1 if no line matches. With -q it can be the condition of if and while.',
  arguments: { pattern: { required: true, description: 'A regular expression, in the syntax of RE2' }, files: FILES },
  options: {
    ignoreCase: flag('Ignores case', '-i', '--ignore-case'),
    number: flag('Numbers the lines', '-n', '--line-number'),
    quiet: flag('Prints nothing, and stops at the first match', '-q', '--quiet'),
    invert: flag('Prints the lines that do not match', '-v', '--invert-match'),
    word: flag('Matches whole words only', '-w', '--word-regexp'),
    line: flag('Matches whole lines only', '-x', '--line-regexp'),
    count: flag('Prints only how many lines match', '-c', '--count'),
    fixed: flag('Takes the pattern as plain text', '-F', '--fixed-strings'),
    extended: flag('Changes nothing: patterns are always extended', '-E', '--extended-regexp'),
    after: { type: 'integer', flags: ['-A', '--after-context'], description: 'Lines to print after each match' },
    before: { type: 'integer', flags: ['-B', '--before-context'], description: 'Lines to print before each match' },
    context: { type: 'integer', flags: ['-C', '--context'], description: 'Lines to print around each match' },
    color: { choices: ['auto', 'always', 'never'], default: 'auto', description: 'When to colour the matches' },
  },
  async run(invocation, frame) {
    const { args, options, signal, write } = invocation;
    const whole = options.line ? 'line' : options.word ? 'word' : undefined;
    const pattern = await compilePattern(args.pattern, { ...options, whole });
    const coloured = options.color === 'auto' ? invocation.colour : options.color === 'always';
    const around = { before: options.before ?? options.context ?? 0, after: options.after ?? options.context ?? 0 };
    let found = false;

    await eachInput(invocation, frame, async (input, name) => {
      const label = (number: number, mark: string): string =>
        (args.files.length > 1 ? name + mark : '') + (options.number ? number + mark : '');
      const excerpt = new Excerpt(around, label);
      let matches = 0;
      for await (const lines of lineBatches(input)) {
        for (const line of lines) {
          const matched = pattern.test(line) !== options.invert;
          found ||= matched;
          if (matched) matches++;
          if (matched && options.quiet) return;
          if (!options.count && !options.quiet) {
            excerpt.add(matched && coloured ? pattern.highlight(line, (match) => bold(red(match))) : line, matched);
          }
          const turn = takeTurns();
          if (turn) await turn.then(() => throwIfCancelled(signal));
        }
        await write(excerpt.take());
      }
      if (options.count) await write(`${args.files.length > 1 ? `${name}:` : ''}${matches}\n`);
    });
    if (options.quiet) return new Outcome(found, found ? 0 : 1, 'never');
    return found ? undefined : new Outcome(null, 1);
  },
});

/** Picks the matching lines and those around them. */
class Excerpt {
  readonly #around: { before: number; after: number };
  readonly #label: (number: number, mark: string) => string;
  #output: string[] = [];
  /** The latest lines that are not printed, by number. */
  readonly #held = new Map<number, string>();
  #heldSize = 0;
  #number = 0;
  #lastPrinted = 0;
  #printUpTo = 0;

  constructor(around: { before: number; after: number }, label: (number: number, mark: string) => string) {
    this.#around = around;
    this.#label = label;
  }

  add(line: string, matched: boolean): void {
    const { before, after } = this.#around;
    const number = ++this.#number;
    if (matched) {
      for (const [earlier, text] of this.#held) this.#print(earlier, '-', text);
      this.#held.clear();
      this.#heldSize = 0;
      this.#print(number, ':', line);
      this.#printUpTo = number + after;
    } else if (number <= this.#printUpTo) {
      this.#print(number, '-', line);
    } else if (before > 0) {
      this.#held.set(number, line);
      this.#heldSize += line.length - (this.#held.get(number - before)?.length ?? 0);
      this.#held.delete(number - before);
      requireBuffered(this.#heldSize, this.#held.size);
    }
  }

  take(): string {
    const text = joinLines(this.#output);
    this.#output = [];
    return text;
  }

  #print(number: number, mark: string, line: string): void {
    const hasContext = this.#around.before > 0 || this.#around.after > 0;
    if (hasContext && this.#lastPrinted > 0 && number > this.#lastPrinted + 1) this.#output.push('--');
    this.#output.push(this.#label(number, mark) + line);
    this.#lastPrinted = number;
  }
}
