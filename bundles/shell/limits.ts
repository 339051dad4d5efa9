import { Failure } from './failures.ts';

/** Each is stated in docs/limits.md. Lengths are in characters. */
export const LIMITS = {
  /** A command line typed at a terminal. */
  typedLine: 65_536,
  /** A remote command line, a script, or one line of input to a text built-in. */
  script: 1_048_576,
  /** The words of a command line or a script, where each quotation, escape and expansion counts as one. */
  pieces: 30_000,
  /** The same for `eval` and `watch`, which can nest. */
  evaluatedPieces: 3_000,
  /** Brackets within brackets, and lists within lists. */
  nesting: 64,
  /** Closures, aliases and scripts calling one another. */
  calls: 100,
  /** Commands running at once in the pipes of one session. */
  stages: 128,
  operators: 500,
  words: 100_000,
  value: 4_194_304,
  /** All the variables of one session together. */
  variables: 16_777_216,
  /** What `sort`, `tail` and `less` hold in memory. */
  buffered: 33_554_432,
  bufferedLines: 500_000,
  pattern: 1_000,
} as const;

export function requireBuffered(size: number, lines = 0): void {
  if (size <= LIMITS.buffered && lines <= LIMITS.bufferedLines) return;
  throw new Failure(
    `At most ${LIMITS.buffered} characters or ${LIMITS.bufferedLines} lines can be held. Narrow the input with grep`,
  );
}
