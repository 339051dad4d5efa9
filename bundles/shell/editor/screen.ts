import { escapeControls } from '../../../lib/text/log-format.ts';
import type { Terminal } from '../api.ts';
import { CLEAR_SCREEN, showsColour } from '../text/style.ts';
import { graphemes, graphemeWidth } from '../text/width.ts';

const CONTINUATION_PROMPT = '> ';

export interface View {
  /** May hold colours and line ends. */
  readonly prompt: string;
  readonly text: string;
  readonly cursor: number;
}

interface Row {
  text: string;
  width: number;
  /** It goes on in the next row, with no line end between. */
  wraps: boolean;
}

interface Layout {
  readonly rows: readonly Row[];
  readonly cursor: { readonly row: number; readonly column: number };
}

function layOut({ prompt, text, cursor }: View, columns: number): Layout {
  let row: Row = { text: '', width: 0, wraps: false };
  const rows = [row];
  const nextRow = (wraps: boolean): void => {
    row.wraps = wraps;
    row = { text: '', width: 0, wraps: false };
    rows.push(row);
  };
  const makeRoom = (width: number): void => {
    if (row.width > 0 && row.width + width > columns) nextRow(true);
  };
  const put = (shown: string): void => {
    for (const grapheme of shown.length === 1 ? [shown] : graphemes(shown)) {
      const width = graphemeWidth(grapheme);
      makeRoom(width);
      row.text += grapheme;
      row.width += width;
      if (row.width >= columns) nextRow(true);
    }
  };

  for (const [index, piece] of prompt.split(/(\x1b\[[\d;]*m|\n)/).entries()) {
    if (piece === '\n') nextRow(false);
    else if (index % 2 === 1) row.text += piece;
    else put(escapeControls(piece));
  }
  let position: Layout['cursor'] | undefined;
  let offset = 0;
  for (const grapheme of graphemes(text)) {
    const shown = grapheme === '\t' ? ' ' : escapeControls(grapheme);
    makeRoom(graphemeWidth(shown === grapheme ? grapheme : ' '));
    if (offset >= cursor) position ??= { row: rows.length - 1, column: row.width };
    offset += grapheme.length;
    if (grapheme === '\n') nextRow(false);
    put(grapheme === '\n' ? CONTINUATION_PROMPT : shown);
  }
  return { rows, cursor: position ?? { row: rows.length - 1, column: row.width } };
}

function up(rows: number): string {
  return rows > 0 ? `\x1b[${rows}A` : '';
}

/** Works out what to send so that the terminal shows the line being edited. */
export class Screen {
  readonly #terminal: Terminal;
  #shown: { view: View; layout: Layout } | undefined;
  /** The first row on the screen, of a line that is taller than it. */
  #top = 0;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  get #columns(): number {
    return (showsColour(this.#terminal) && this.#terminal.size().columns) || Infinity;
  }

  draw(view: View): string {
    const before = this.#shown;
    const layout = layOut(view, this.#columns);
    this.#shown = { view, layout };
    const added = before && addedAtEnd(before, this.#shown);
    if (added !== undefined) return added;
    if (!showsColour(this.#terminal)) return drawPlainly(before?.layout, layout);
    return (before ? `\r${up(before.layout.cursor.row - this.#top)}` : '') + this.#paint(layout, before !== undefined);
  }

  /** Terminals wrap their text anew when resized, so the cursor is where the new width puts it. */
  resize(): string {
    if (!this.#shown || !showsColour(this.#terminal)) return '';
    const layout = layOut(this.#shown.view, this.#columns);
    this.#shown.layout = layout;
    return `\r${up(layout.cursor.row - this.#top)}${this.#paint(layout, true)}`;
  }

  /** Shows the whole view followed by `mark`, and moves to a fresh line below it. */
  leave(view: View, mark = ''): string {
    const text = view.text + mark;
    const output = this.draw({ ...view, text, cursor: text.length });
    const onFreshRow = this.#shown?.layout.rows.at(-2)?.wraps && this.#shown.layout.rows.at(-1)?.width === 0;
    this.#forget();
    return onFreshRow ? output : `${output}\r\n`;
  }

  clear(): string {
    this.#forget();
    return showsColour(this.#terminal) ? CLEAR_SCREEN : '\r\n';
  }

  #forget(): void {
    this.#shown = undefined;
    this.#top = 0;
  }

  #paint({ rows, cursor }: Layout, erases: boolean): string {
    const height = this.#terminal.size().rows || Infinity;
    const lowest = Math.max(0, cursor.row - height + 1);
    this.#top = Math.max(lowest, Math.min(this.#top, cursor.row, rows.length - height));
    const visible = rows.slice(this.#top, this.#top + height);
    const painted = visible.map((row, index) => {
      const full = row.width >= this.#columns;
      // A terminal moves on from a full row only when one more character comes.
      const text = row.width === 0 && visible[index - 1]?.wraps ? `${row.text} \b` : row.text;
      if (index === visible.length - 1) return erases && !full ? `${text}\x1b[J` : text;
      if (row.wraps) return full ? text : `${text} `;
      return `${text}\x1b[K\r\n`;
    });
    const below = this.#top + visible.length - 1 - cursor.row;
    if (below === 0 && cursor.column === visible.at(-1)?.width) return painted.join('');
    return `${painted.join('')}\r${up(below)}${cursor.column > 0 ? `\x1b[${cursor.column}C` : ''}`;
  }
}

/** Plain typing is simply echoed, which is what scripts that drive a console expect. */
function addedAtEnd(...[before, after]: { view: View; layout: Layout }[]): string | undefined {
  if (!before || !after || before.layout.rows.length !== after.layout.rows.length) return undefined;
  const atEnd = [before, after].every(({ view }) => view.cursor === view.text.length);
  if (!atEnd || before.view.prompt !== after.view.prompt || !after.view.text.startsWith(before.view.text)) {
    return undefined;
  }
  return after.layout.rows.at(-1)?.text.slice(before.layout.rows.at(-1)?.text.length);
}

/** For a terminal that knows only backspace and carriage return: redraws the row of the cursor. */
function drawPlainly(before: Layout | undefined, { rows, cursor }: Layout): string {
  const { text, width } = rows[cursor.row] ?? { text: '', width: 0 };
  const lines = rows.slice(Math.min(before?.cursor.row ?? 0, cursor.row), cursor.row).map((row) => `${row.text}\r\n`);
  const stale = Math.max(0, (before?.cursor.row === cursor.row ? (before.rows[cursor.row]?.width ?? 0) : 0) - width);
  return `${before ? '\r' : ''}${lines.join('')}${text}${' '.repeat(stale)}${'\b'.repeat(width + stale - cursor.column)}`;
}
