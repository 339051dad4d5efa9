import { SourceMap, type SourceMapping } from 'node:module';
import type { Token } from 'acorn';
import { messageOf } from '../../errors.ts';
import { library } from '../libraries.ts';
import { placeOfError, syntaxErrorAt } from '../modules/errors.ts';
import { parse, type SourceType, withoutShebang } from '../modules/syntax.ts';
import { movedFrom } from './moved-code.ts';

/** A line break after or before one of these changes the meaning. */
const NO_BREAK_AFTER = /^(return|throw|yield|async|break|continue|using|await)$/;
const NO_BREAK_BEFORE = /^(\+\+|--|=>)$/;
const DECORATING = /^__(decorate|esDecorate)$/;

interface Piece {
  readonly text: string;
  /** Space came before it in the compiler's output. */
  readonly spaced: boolean;
  /** It is the text of a template, which takes in any space around it. */
  readonly verbatim: boolean;
  /** Where it stands in the source, from 0, if the compiler says. */
  readonly from?: { readonly line: number; readonly column: number };
  /** It is part of a call of decorators, which the compiler moves past the class. */
  readonly decorates: boolean;
}

/**
 * Lays the compiler's output out so that each piece is on the line that it has in the source. Stack traces,
 * breakpoints and CPU profiles are then right with no source map, which Node would keep for ever and a profile ignores.
 */
export function keepLines(output: string, sourceMap: string, type: SourceType, file: string): string {
  const pieces = piecesOf(withoutShebang(output), new SourceMap(JSON.parse(sourceMap)), type, file);
  const inOrder = longestRunInOrder(pieces);
  let [result, line, column, markedLine] = ['', 0, 0, -1];
  const put = (text: string): void => {
    const lines = text.split(/\r\n|[\n\r\u2028\u2029]/);
    result += text;
    line += lines.length - 1;
    column = (lines.length > 1 ? 0 : column) + (lines.at(-1)?.length ?? 0);
    if (lines.length > 1) markedLine = -1;
  };
  for (const [at, piece] of pieces.entries()) {
    const { text, from, spaced } = piece;
    const previous = pieces[at - 1];
    const isFixed = piece.verbatim || previous?.verbatim;
    const mayBreak = !isFixed && !NO_BREAK_AFTER.test(previous?.text ?? '') && !NO_BREAK_BEFORE.test(text);
    if (from && inOrder.has(piece) && mayBreak && from.line > line) put('\n'.repeat(from.line - line));
    const gap = from && inOrder.has(piece) && from.line === line ? from.column - column : 0;
    if (!isFixed) put(' '.repeat(Math.max(gap, spaced && column > 0 ? 1 : 0)));
    if (from && !isFixed && /^[\w$]/.test(text) && from.line !== (markedLine < 0 ? line : markedLine)) {
      put(` ${movedFrom(from.line + 1, from.column + 1)}`);
      markedLine = from.line;
    }
    put(text);
  }
  return `${result}\n`;
}

function piecesOf(output: string, map: SourceMap, type: SourceType, file: string): Piece[] {
  const { tokTypes } = library('acorn');
  const tokens: Token[] = [];
  try {
    parse(output, type, file, { onToken: tokens, locations: true });
  } catch (error) {
    const [line, column] = placeOfError(error);
    const { originalLine = 0, originalColumn = 0 }: Partial<SourceMapping> = map.findEntry(line - 1, column - 1);
    throw syntaxErrorAt(messageOf(error), file, originalLine + 1, originalColumn + 1);
  }
  let [depth, decoratingAt] = [0, -1];
  return tokens.slice(0, -1).map(({ start, end, loc, type: kind }, at) => {
    const text = output.slice(start, end);
    const [line, column] = [(loc?.start.line ?? 1) - 1, loc?.start.column ?? 0];
    const entry: Partial<SourceMapping> = map.findEntry(line, column);
    const isMapped = entry.generatedLine === line && entry.generatedColumn === column;
    if (decoratingAt < 0 && DECORATING.test(text) && output[end] === '(') decoratingAt = depth;
    const decorates = decoratingAt >= 0;
    if (kind === tokTypes.parenL) depth++;
    if (kind === tokTypes.parenR && --depth === decoratingAt) decoratingAt = -1;
    return {
      text,
      spaced: start > (tokens[at - 1]?.end ?? 0),
      verbatim: kind === tokTypes.template || kind === tokTypes.invalidTemplate,
      from: isMapped ? { line: entry.originalLine ?? 0, column: entry.originalColumn ?? 0 } : undefined,
      decorates,
    };
  });
}

/** The most pieces whose source lines never go back. The others were moved, and stay where the compiler put them. */
function longestRunInOrder(pieces: readonly Piece[]): Set<Piece> {
  interface Run {
    readonly piece: Piece;
    readonly line: number;
    readonly before: Run | undefined;
  }
  const bestOfLength: Run[] = [];
  for (const piece of pieces) {
    if (!piece.from || piece.decorates) continue;
    const { line } = piece.from;
    let [low, high] = [0, bestOfLength.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((bestOfLength[middle]?.line ?? 0) <= line) low = middle + 1;
      else high = middle;
    }
    bestOfLength[low] = { piece, line, before: bestOfLength[low - 1] };
  }
  const inOrder = new Set<Piece>();
  for (let run = bestOfLength.at(-1); run; run = run.before) inOrder.add(run.piece);
  return inOrder;
}
