import { eastAsianWidth } from 'get-east-asian-width';

const ASCII = /^[\x20-\x7e\n]*$/;
const INVISIBLE = /^[\p{Mn}\p{Me}\p{Cf}]+$/u;
const EMOJI = /^\p{Emoji_Presentation}|\ufe0f/u;
/** A flag, or a character with its marks and joined emoji. Intl.Segmenter is too slow for a long line. */
const GRAPHEME =
  /\p{Cc}|\p{RI}{2}|.(?:[\p{M}\p{Emoji_Modifier}\u1160-\u11ff\u{e0020}-\u{e007f}]|\u200d\p{ExtPict}?){0,15}/gsu;
const LONGEST_GRAPHEME = 48;

/** Splits text into what a reader sees as single characters. */
export function graphemes(text: string): string[] {
  return text.match(GRAPHEME) ?? [];
}

export function graphemeWidth(grapheme: string): number {
  const code = grapheme.codePointAt(0) ?? 0;
  if (grapheme.length === 1 && code < 0x300) return 1;
  if (INVISIBLE.test(grapheme)) return 0;
  return EMOJI.test(grapheme) ? 2 : eastAsianWidth(code);
}

/** The columns that one line of plain text takes. */
export function widthOf(text: string): number {
  return ASCII.test(text) ? text.length : graphemes(text).reduce((sum, each) => sum + graphemeWidth(each), 0);
}

export function pad(text: string, width: number, align: 'left' | 'right' = 'left'): string {
  if (text.length >= width * LONGEST_GRAPHEME) return text;
  const padding = ' '.repeat(Math.max(0, width - widthOf(text)));
  return align === 'right' ? padding + text : text + padding;
}

/** Cuts text into rows of at most `width` columns, reading no further than the row asked for. */
export function* splitByWidth(text: string, width: number): Generator<string, void> {
  let row = '';
  let used = 0;
  for (const [grapheme] of text.matchAll(GRAPHEME)) {
    const needed = graphemeWidth(grapheme);
    if (used + needed > width && row !== '') {
      yield row;
      row = '';
      used = 0;
    }
    row += grapheme;
    used += needed;
  }
  yield row;
}

export function clip(text: string, width: number): string {
  return widthOf(text) <= width ? text : `${splitByWidth(text, width - 1).next().value}…`;
}

/** Breaks paragraphs at blanks. A width of 0 or less breaks nothing. */
export function wrap(text: string, width: number): string[] {
  return text.split('\n').flatMap((paragraph) => {
    if (width <= 0) return [paragraph];
    const lines: string[] = [];
    let line: string | undefined;
    for (const word of paragraph.split(' ')) {
      if (line !== undefined && widthOf(`${line} ${word}`) > width) {
        lines.push(line);
        line = undefined;
      }
      line = line === undefined ? word : `${line} ${word}`;
    }
    return [...lines, line ?? ''];
  });
}
