import { LIMITS } from '../limits.ts';
import { usage } from './command-line.ts';

const SEQUENCE = /^(?:(-?\d{1,9})\.\.(-?\d{1,9})|([a-z])\.\.([a-z])|([A-Z])\.\.([A-Z]))(?:\.\.-?(\d{1,9}))?$/;
/** Of all the patterns that one expansion makes on its way. */
const MAX_CHARACTERS = 4 * 1024 * 1024;

interface Group {
  readonly start: number;
  readonly end: number;
  readonly choices: readonly string[];
}

/** The patterns that bash makes of `a{b,c}` and `{1..3}`, in its order. A backslash makes a brace or comma plain. */
export function expandBraces(pattern: string): string[] {
  const done: string[] = [];
  const pending = [pattern];
  let characters = 0;
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    const group = firstGroup(next);
    if (!group) done.push(next);
    for (const choice of group?.choices.toReversed() ?? []) {
      pending.push(next.slice(0, group?.start) + choice + next.slice(group?.end));
      characters += next.length;
      if (done.length + pending.length > LIMITS.scpMatches || characters > MAX_CHARACTERS) throw tooMany();
    }
  }
  return done;
}

/** The leftmost pair of braces that holds a comma or a sequence. */
function firstGroup(pattern: string): Group | undefined {
  /** For each brace that is open: its place, and those of its commas. */
  const open: number[][] = [];
  let first: { marks: number[]; end: number } | undefined;
  for (let at = 0; at < pattern.length; at++) {
    if (pattern[at] === '\\') at++;
    else if (pattern[at] === '{') open.push([at]);
    else if (pattern[at] === ',') open.at(-1)?.push(at);
    else if (pattern[at] === '}') {
      const marks = open.pop() ?? [];
      const [start = Number.POSITIVE_INFINITY] = marks;
      const isFirst = start < (first?.marks[0] ?? at);
      if (isFirst && (marks.length > 1 || SEQUENCE.test(pattern.slice(start + 1, at)))) first = { marks, end: at };
    }
  }
  if (!first) return undefined;
  const { marks, end } = first;
  const parts = marks.map((mark, index) => pattern.slice(mark + 1, marks[index + 1] ?? end));
  return { start: marks[0] ?? 0, end: end + 1, choices: parts.length > 1 ? parts : sequenceOf(parts[0] ?? '') };
}

function sequenceOf(text: string): string[] {
  const [from = '', to = '', stride] = text.split('..');
  const isNumeric = /\d/.test(from);
  const [first = 0, last = 0] = [from, to].map((bound) => (isNumeric ? Number(bound) : bound.charCodeAt(0)));
  const step = (Math.abs(Number(stride)) || 1) * (last < first ? -1 : 1);
  const length = Math.floor((last - first) / step) + 1;
  if (length > LIMITS.scpMatches) throw tooMany();
  const width = [from, to].some((bound) => /^-?0\d/.test(bound)) ? Math.max(from.length, to.length) : 0;
  return Array.from({ length }, (_, index) => {
    const value = first + index * step;
    if (!isNumeric) return String.fromCharCode(value);
    return value < 0 ? `-${String(-value).padStart(width - 1, '0')}` : String(value).padStart(width, '0');
  });
}

function tooMany(): Error {
  return usage(`Braces may stand for ${LIMITS.scpMatches} names, and fewer if they are long. Use -r`);
}
