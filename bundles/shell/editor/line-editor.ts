import { escapeControls } from '../../../lib/text/log-format.ts';
import type { Terminal } from '../api.ts';
import { takeTurns } from '../io/cancellation.ts';
import { showsColour } from '../text/style.ts';
import { pad, widthOf } from '../text/width.ts';
import type { Key, Keyboard } from './keyboard.ts';
import { LineBuffer } from './line-buffer.ts';
import { HistorySearch, HistoryWalk } from './recall.ts';
import { Screen, type View } from './screen.ts';

const PASTE_ON = '\x1b[?2004h';
const PASTE_OFF = '\x1b[?2004l';
const BELL = '\x07';
const ASK_ABOVE_CANDIDATES = 100;

export interface Completion {
  /** Where the word being completed starts. */
  readonly start: number;
  /** What the word becomes, if it can be taken further. */
  readonly replacement: string | undefined;
  readonly candidates: readonly string[];
}

export interface EditorDevice {
  readonly terminal: Terminal;
  readonly keyboard: Keyboard;
  /** What was last cut, for Ctrl-Y. */
  killed: string;
  control(text: string): Promise<void>;
}

export interface EditorOptions {
  readonly prompt: string;
  readonly hidden?: boolean;
  readonly history?: readonly string[];
  /** Whether Enter should go on to another line. */
  isIncomplete?(text: string): boolean;
  complete?(beforeCursor: string): Promise<Completion | undefined>;
}

/** `eof` is Ctrl-D on an empty line; `closed` is the end of the input. */
export type Entered = { kind: 'line'; text: string } | { kind: 'interrupt' | 'eof' | 'closed' | 'overflow' };

type Action = (buffer: LineBuffer) => unknown;

const MOVES: Readonly<Record<string, (buffer: LineBuffer) => number>> = {
  left: (buffer) => buffer.previous(),
  right: (buffer) => buffer.next(),
  home: (buffer) => buffer.lineStart(),
  end: (buffer) => buffer.lineEnd(),
  'alt-b': (buffer) => buffer.wordStart(),
  'alt-f': (buffer) => buffer.wordEnd(),
};

/** Each cuts from the cursor to a position. */
const KILLS: Readonly<Record<string, (buffer: LineBuffer) => number>> = {
  'ctrl-k': (buffer) => buffer.lineEnd(),
  'ctrl-u': (buffer) => buffer.lineStart(),
  'ctrl-w': (buffer) => buffer.wordStart({ blankSeparated: true }),
  'alt-backspace': (buffer) => buffer.wordStart(),
  'alt-d': (buffer) => buffer.wordEnd(),
};

const EDITS: Readonly<Record<string, Action>> = {
  backspace: (buffer) => buffer.removeTo(buffer.previous()),
  delete: (buffer) => buffer.removeTo(buffer.next()),
  'ctrl-t': (buffer) => buffer.transpose(),
  'ctrl-_': (buffer) => buffer.undo(),
  'alt-u': (buffer) => buffer.changeWord((word) => word.toUpperCase()),
  'alt-l': (buffer) => buffer.changeWord((word) => word.toLowerCase()),
  'alt-c': (buffer) =>
    buffer.changeWord((word) => word.toLowerCase().replace(/\p{L}/u, (first) => first.toUpperCase())),
};

const SAME_AS: Readonly<Record<string, string>> = {
  ...{ 'ctrl-a': 'home', 'ctrl-e': 'end', 'ctrl-b': 'left', 'ctrl-f': 'right' },
  ...{ 'ctrl-p': 'up', 'ctrl-n': 'down', 'ctrl-d': 'delete' },
};

/** Reads one line, with the keys of bash. */
export class LineEditor {
  readonly #device: EditorDevice;
  readonly #options: EditorOptions;
  readonly #signal: AbortSignal;
  readonly #buffer = new LineBuffer();
  readonly #screen: Screen;
  readonly #history: readonly string[];
  readonly #walk: HistoryWalk;
  #search: HistorySearch | undefined;
  #lastKey = '';
  /** What Alt-. inserted last, and from how many lines back. */
  #lastWord = { length: 0, linesBack: 0 };

  constructor(device: EditorDevice, options: EditorOptions, signal: AbortSignal) {
    this.#device = device;
    this.#options = options;
    this.#signal = signal;
    this.#screen = new Screen(device.terminal);
    this.#history = options.history ?? [];
    this.#walk = new HistoryWalk(this.#history, this.#buffer);
  }

  async read(): Promise<Entered> {
    const device = this.#device;
    const [pasteOn, pasteOff] = showsColour(device.terminal) ? [PASTE_ON, PASTE_OFF] : ['', ''];
    const stopFollowing = device.terminal.onResize(() => void device.control(this.#screen.resize()));
    let entered: Entered | undefined;
    try {
      await device.control(pasteOn + this.#screen.draw(this.#view));
      while (!entered) {
        const key = await device.keyboard.readKey(this.#signal);
        entered = key ? await this.#handle(key) : { kind: 'closed' };
        await takeTurns();
        if (!entered && !device.keyboard.hasInput) await device.control(this.#screen.draw(this.#view));
      }
      return entered;
    } finally {
      stopFollowing();
      // After a cancellation, whoever cancelled moves on to the next line.
      const ending = entered ? this.#screen.leave(this.#view, entered.kind === 'interrupt' ? '^C' : '') : '';
      void device.control(ending + pasteOff);
    }
  }

  get #view(): View {
    const { prompt, hidden } = this.#options;
    const { text, cursor } = hidden ? { text: '', cursor: 0 } : this.#buffer;
    return this.#search?.view ?? { prompt, text, cursor };
  }

  async #handle(key: Key): Promise<Entered | undefined> {
    const buffer = this.#buffer;
    if (key.name === 'none' || this.#search?.handle(key)) return undefined;
    if (this.#search) this.#endSearch(this.#search, key.name !== 'ctrl-g');
    if (key.name === 'ctrl-c') return { kind: 'interrupt' };
    if (key.name === 'ctrl-d' && buffer.text === '') return { kind: 'eof' };
    if (key.name === 'enter') return this.#enter();

    const { text, cursor } = buffer;
    const name = SAME_AS[key.name] ?? key.name;
    await this.#edit(name, key.text);
    const continuesTyping = name === 'text' && this.#lastKey === 'text';
    if (buffer.text !== text && name !== 'ctrl-_' && !continuesTyping) buffer.remember(text, cursor);
    if (buffer.text === '' && name !== 'text') buffer.overflowed = false;
    this.#lastKey = name;
    return undefined;
  }

  #enter(): Entered | undefined {
    const buffer = this.#buffer;
    if (buffer.overflowed) return { kind: 'overflow' };
    if (!this.#options.isIncomplete?.(buffer.text)) return { kind: 'line', text: buffer.text };
    buffer.replace(buffer.text.length, buffer.text.length, '\n');
    return undefined;
  }

  async #edit(name: string, text: string): Promise<void> {
    const buffer = this.#buffer;
    const [move, kill] = [MOVES[name], KILLS[name]];
    if (name === 'text') buffer.insert(text);
    else if (move) buffer.cursor = move(buffer);
    else if (kill) this.#kill(kill(buffer));
    else if (name === 'ctrl-y') buffer.insert(this.#device.killed);
    else if (name === 'up' || name === 'down') this.#moveVertically(name === 'up' ? -1 : 1);
    else if (name === 'ctrl-r' && this.#options.history) this.#search = new HistorySearch(this.#history);
    else if (name === 'alt-.') this.#insertLastWord();
    else if (name === 'ctrl-l') await this.#device.control(this.#screen.clear());
    else if (name === 'tab') await this.#complete();
    else EDITS[name]?.(buffer);
  }

  #moveVertically(step: -1 | 1): void {
    const isWalking = (this.#lastKey === 'up' || this.#lastKey === 'down') && this.#history.includes(this.#buffer.text);
    if (isWalking || !this.#buffer.moveLine(step)) this.#walk.step(step);
  }

  /** Cuts that follow one another are put back as one. */
  #kill(position: number): void {
    const backwards = position < this.#buffer.cursor;
    const removed = this.#buffer.removeTo(position);
    if (removed === '' || this.#options.hidden) return;
    const earlier = this.#lastKey in KILLS ? this.#device.killed : '';
    this.#device.killed = backwards ? removed + earlier : earlier + removed;
  }

  #insertLastWord(): void {
    const { length, linesBack } = this.#lastKey === 'alt-.' ? this.#lastWord : { length: 0, linesBack: 0 };
    const word =
      this.#history
        .at(-linesBack - 1)
        ?.trim()
        .split(/\s+/)
        .at(-1) ?? '';
    this.#buffer.replace(this.#buffer.cursor - length, this.#buffer.cursor, word);
    this.#lastWord = { length: word.length, linesBack: linesBack + 1 };
  }

  #endSearch(search: HistorySearch, accepted: boolean): void {
    this.#search = undefined;
    if (!accepted || search.found === undefined) return;
    this.#buffer.set(search.found);
    this.#buffer.cursor = search.view.cursor;
    this.#walk.resumeAt(search.index);
  }

  async #complete(): Promise<void> {
    const buffer = this.#buffer;
    const completion = await this.#options.complete?.(buffer.text.slice(0, buffer.cursor));
    if (completion?.replacement !== undefined) buffer.replace(completion.start, buffer.cursor, completion.replacement);
    else if (completion && completion.candidates.length > 1) await this.#list(completion.candidates);
    else await this.#device.control(BELL);
  }

  async #list(candidates: readonly string[]): Promise<void> {
    const device = this.#device;
    await device.control(this.#screen.leave(this.#view));
    if (candidates.length > ASK_ABOVE_CANDIDATES) {
      await device.control(`Show all ${candidates.length} possibilities? (y or n)`);
      const answer = await device.keyboard.readKey(this.#signal, { singly: true });
      await device.control('\r\n');
      if (answer?.name !== 'tab' && !/^[y ]$/i.test(answer?.text ?? '')) return;
    }
    await device.control(inColumns(candidates.map(escapeControls), device.terminal.size().columns || 80));
  }
}

function inColumns(items: readonly string[], available: number): string {
  const width = items.reduce((widest, item) => Math.max(widest, widthOf(item)), 0) + 2;
  const height = Math.ceil(items.length / Math.max(1, Math.floor(available / width)));
  const rows = Array.from({ length: height }, () => '');
  for (const [index, item] of items.entries()) rows[index % height] += pad(item, width);
  return rows.map((row) => `${row.trimEnd()}\r\n`).join('');
}
