import { messageOf } from 'cruet';
import { Failure } from '../failures.ts';
import { LIMITS } from '../limits.ts';

/** Linear time can still be long: this bounds the size of a compiled pattern times the length of one line. */
const MOST_STEPS = 10_000_000;
const LARGEST_PROGRAM = 5_000;
const SPECIAL = /[\\^$.*+?()[\]{}|]/;

export interface Pattern {
  test(line: string): boolean;
  /** The line with `style` applied to its matches. */
  highlight(line: string, style: (match: string) => string): string;
}

export interface PatternOptions {
  readonly ignoreCase?: boolean;
  readonly fixed?: boolean;
  readonly whole?: 'word' | 'line';
}

/** Compiles a pattern that a user typed. Matching takes time in proportion to the line. */
export async function compilePattern(source: string, { ignoreCase, fixed, whole }: PatternOptions): Promise<Pattern> {
  if (source.length > LIMITS.pattern) throw new Failure(`A pattern may have at most ${LIMITS.pattern} characters`);
  if ((fixed || !SPECIAL.test(source)) && !ignoreCase && !whole) {
    return {
      test: (line) => line.includes(source),
      highlight: (line, style) => (source ? line.replaceAll(source, (match) => style(match)) : line),
    };
  }
  const { RE2JS } = await import('re2js');
  const core = fixed ? RE2JS.quote(source) : source;
  const expression = whole === 'line' ? `^(?:${core})$` : whole === 'word' ? `\\b(?:${core})\\b` : core;
  let compiled: InstanceType<typeof RE2JS>;
  try {
    compiled = RE2JS.compile(expression, ignoreCase ? RE2JS.CASE_INSENSITIVE : 0);
  } catch (error) {
    throw new Failure(`${messageOf(error)}. Patterns follow RE2, which has no back-references or look-around`);
  }
  const size = compiled.programSize();
  if (size > LARGEST_PROGRAM) throw new Failure('The pattern repeats too much. Use smaller counts in {…}');
  return {
    test(line) {
      if (size * line.length <= MOST_STEPS) return compiled.test(line);
      throw new Failure(`A line of ${line.length} characters is too long for this pattern. Use a simpler one`);
    },
    highlight(line, style) {
      const matcher = compiled.matcher(line);
      let text = '';
      let done = 0;
      // Each search may read the rest of the line again.
      for (let steps = size * line.length; steps <= MOST_STEPS && matcher.find(); steps += size * line.length) {
        if (matcher.end() === matcher.start()) continue;
        text += line.slice(done, matcher.start()) + style(line.slice(matcher.start(), matcher.end()));
        done = matcher.end();
      }
      return text + line.slice(done);
    },
  };
}
