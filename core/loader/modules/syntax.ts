import type { AnyNode, Options, Program } from 'acorn';
import { library } from '../libraries.ts';
import { placeOfError, syntaxErrorAt } from './errors.ts';

export type SourceType = 'module' | 'commonjs';

/** Text to put in place of a range. */
export type Edit = readonly [start: number, end: number, text: string];

export function parse(text: string, sourceType: SourceType, file: string, more?: Partial<Options>): Program {
  try {
    return library('acorn').parse(text, { ecmaVersion: 'latest', sourceType, ranges: true, ...more });
  } catch (error) {
    const { loc, message } = error as SyntaxError & { loc?: { line: number; column: number } };
    throw loc ? syntaxErrorAt(message.replace(/ \(\d+:\d+\)$/, ''), file, loc.line, loc.column + 1) : error;
  }
}

/** Parses as the first of the two kinds that the text is valid as, and else throws the error that came later in it. */
export function parseEither(text: string, preferred: SourceType, file: string): { program: Program; type: SourceType } {
  try {
    return { program: parse(text, preferred, file), type: preferred };
  } catch (first) {
    const type = preferred === 'module' ? 'commonjs' : 'module';
    try {
      return { program: parse(text, type, file), type };
    } catch (second) {
      const [[line, column], [otherLine, otherColumn]] = [placeOfError(first), placeOfError(second)];
      throw (otherLine - line || otherColumn - column) > 0 ? second : first;
    }
  }
}

/** Visits every node, parents first. `inFunction` says whether it runs only when something is called. */
export function walk(
  node: AnyNode,
  visit: (node: AnyNode, parent: AnyNode | undefined, inFunction: boolean) => void,
): void {
  // A loop, since generated code can nest deeper than the stack.
  const pending: [AnyNode, AnyNode | undefined, boolean][] = [[node, undefined, false]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [current, parent, inFunction] = next;
    visit(current, parent, inFunction);
    const inside = inFunction || current.type.includes('Function');
    for (const value of Object.values(current)) {
      if (isNode(value)) pending.push([value, current, inside]);
      else if (Array.isArray(value)) for (const each of value) if (isNode(each)) pending.push([each, current, inside]);
    }
  }
}

function isNode(value: unknown): value is AnyNode {
  return typeof (value as AnyNode | null)?.type === 'string';
}

/** Keeps every line where it was: the line breaks of a replaced range stay, and a shorter text is padded. */
export function applyEdits(text: string, edits: readonly Edit[]): string {
  let result = '';
  let at = 0;
  for (const [start, end, replacement] of edits.toSorted((a, b) => a[0] - b[0] || a[1] - b[1])) {
    const blank = text.slice(start, end).replace(/[^\r\n\u2028\u2029]/g, ' ');
    const room = /^ */.exec(blank)?.[0].length ?? 0;
    result += text.slice(at, start) + replacement + blank.slice(Math.min(room, replacement.length));
    at = end;
  }
  return result + text.slice(at);
}

export function withoutShebang(text: string): string {
  return text.startsWith('#!') ? `//${text.slice(2)}` : text;
}
