import { within } from '../../../lib/services/within.ts';
import { Condition, cancellation } from '../io/cancellation.ts';
import { toBuffer } from '../io/streams.ts';

const CTRL_C = 0x03;
const ESC = 0x1b;
/** Typing ahead beyond this is left with the sender. */
const MOST_BUFFERED_BYTES = 1_048_576;
/** How long the rest of an escape sequence or of a character may take to arrive. */
const SEQUENCE_WAIT_MS = 500;
const PASTE_START = '[200~';
const PASTE_END = '[201~';
const SEQUENCE = /^\x1b(?:\[[0-?]{0,24}[@-~]|O[@-~])/;
const UNFINISHED_SEQUENCE = /^\x1b(?:\[[0-?]{0,24}|O)?$/;

const SEQUENCE_NAMES: Readonly<Record<string, string>> = {
  ...{ A: 'up', B: 'down', C: 'right', D: 'left', H: 'home', F: 'end' },
  ...{ '1~': 'home', '7~': 'home', '4~': 'end', '8~': 'end', '3~': 'delete', '5~': 'pageup', '6~': 'pagedown' },
  // Ctrl or Alt with an arrow or with Delete, as xterm and rxvt send them.
  ...{ '1;5C': 'alt-f', '1;3C': 'alt-f', c: 'alt-f', '1;5D': 'alt-b', '1;3D': 'alt-b', d: 'alt-b' },
  ...{ '3;5~': 'alt-d', '3;3~': 'alt-d' },
};
const CONTROL_NAMES: Readonly<Record<string, string>> = {
  '\r': 'enter',
  '\n': 'enter',
  '\t': 'tab',
  '\b': 'backspace',
  '\x7f': 'backspace',
  '\x1b': 'escape',
};

export interface Key {
  /** `text` for characters, whether typed or pasted; otherwise such as `enter`, `ctrl-a` or `alt-b`. */
  readonly name: string;
  readonly text: string;
}

/** What the user has typed and nobody has read. Keys are decoded one by one, so the rest stays as it came. */
export class Keyboard {
  #buffer: Buffer = Buffer.alloc(0);
  #ended = false;
  #pasting = false;
  #afterReturn = false;
  readonly #changed = new Condition();

  /** Whether a read would not have to wait. */
  get hasInput(): boolean {
    return this.#buffer.length > 0;
  }

  get hasInterrupt(): boolean {
    return this.#buffer.includes(CTRL_C);
  }

  /** Resolves when there is room for more. */
  feed(chunk: Uint8Array, signal: AbortSignal): Promise<void> {
    this.#buffer = Buffer.concat([this.#buffer, toBuffer(chunk)]);
    this.#changed.notify();
    return this.#changed.until(() => this.#buffer.length < MOST_BUFFERED_BYTES, signal);
  }

  end(): void {
    this.#ended = true;
    this.#changed.notify();
  }

  /** Takes the first Ctrl-C and, as a terminal does, drops what was typed before it. */
  takeInterrupt(): boolean {
    const index = this.#buffer.indexOf(CTRL_C);
    if (index < 0) return false;
    this.#consume(index + 1);
    this.#pasting = false;
    return true;
  }

  async read(signal: AbortSignal): Promise<Uint8Array | undefined> {
    await this.#changed.until(() => this.hasInput || this.#ended, signal);
    this.#afterReturn = false;
    return this.hasInput ? this.#consume(this.#buffer.length) : undefined;
  }

  /**
   * `undefined` at the end of input. Characters that arrived together are one key, and input that is no key is
   * `none`, so that the reader knows when to redraw. `singly` gives one character at a time, and only true keys.
   */
  async readKey(signal: AbortSignal, { singly = false } = {}): Promise<Key | undefined> {
    for (;;) {
      await this.#changed.until(() => this.hasInput || this.#ended, signal);
      if (!this.hasInput) return undefined;
      if (this.#isUnfinished() && (await this.#moreArrives(signal))) continue;
      const key = this.#decode(singly);
      if (key || !singly) return key ?? { name: 'none', text: '' };
    }
  }

  #isUnfinished(): boolean {
    const start = this.#buffer.toString('latin1', 0, 32);
    return UNFINISHED_SEQUENCE.test(start) || wholeCharacters(this.#buffer, this.#buffer.length) === 0;
  }

  async #moreArrives(outer: AbortSignal): Promise<boolean> {
    const before = this.#buffer;
    const { signal, cancel, detach } = cancellation(outer);
    const more = this.#changed.until(() => this.#buffer !== before || this.#ended, signal);
    await within(SEQUENCE_WAIT_MS, more).finally(() => {
      cancel();
      detach();
    });
    return this.#buffer !== before;
  }

  /** `undefined` for input that is no key. */
  #decode(singly: boolean): Key | undefined {
    const first = this.#buffer[0] ?? 0;
    const afterReturn = this.#afterReturn;
    this.#afterReturn = first === 0x0d;
    if (first === ESC) return this.#decodeEscape();
    if (!isControl(first)) return { name: 'text', text: this.#takeText(singly) };
    const character = this.#consume(1).toString('latin1');
    if (character === '\n' && afterReturn) return undefined;
    // A paste whose end got lost must not lock the console.
    if (first === CTRL_C) this.#pasting = false;
    if (!this.#pasting) return { name: controlName(character), text: '' };
    return '\r\n\t'.includes(character) ? { name: 'text', text: character === '\t' ? '\t' : '\n' } : undefined;
  }

  #takeText(singly: boolean): string {
    const buffer = this.#buffer;
    const continues = (byte: number): boolean => (singly ? (byte & 0xc0) === 0x80 : !isControl(byte));
    let end = 1;
    while (end < buffer.length && continues(buffer[end] ?? 0)) end++;
    const text = this.#consume((end === buffer.length && wholeCharacters(buffer, end)) || end).toString();
    return text.replace(/[\x80-\x9f]/g, '');
  }

  #decodeEscape(): Key | undefined {
    const start = this.#buffer.toString('latin1', 0, 32);
    const sequence = SEQUENCE.exec(start)?.[0].slice(1);
    let name: string | undefined;
    if (sequence) {
      this.#consume(sequence.length + 1);
      if (sequence === PASTE_START || sequence === PASTE_END) this.#pasting = sequence === PASTE_START;
      name = SEQUENCE_NAMES[sequence.slice(1)];
    } else if (!this.#pasting && /^.[\x20-\x7f\b]/.test(start)) {
      const character = this.#consume(2).toString('latin1', 1);
      name = `alt-${CONTROL_NAMES[character] ?? character.toLowerCase()}`;
    } else {
      this.#consume(1);
      name = 'escape';
    }
    return name && !this.#pasting ? { name, text: '' } : undefined;
  }

  #consume(length: number): Buffer {
    const taken = this.#buffer.subarray(0, length);
    this.#buffer = this.#buffer.subarray(length);
    this.#changed.notify();
    return taken;
  }
}

function isControl(byte: number): boolean {
  return byte < 0x20 || byte === 0x7f;
}

function controlName(character: string): string {
  return CONTROL_NAMES[character] ?? `ctrl-${String.fromCharCode(character.charCodeAt(0) + 64).toLowerCase()}`;
}

/** `end`, less the bytes of a last UTF-8 character that is not whole. */
function wholeCharacters(bytes: Buffer, end: number): number {
  for (let start = end - 1; start >= Math.max(0, end - 3); start--) {
    const byte = bytes[start] ?? 0;
    if (byte < 0x80) break;
    if (byte >= 0xc0) return end - start < Math.clz32(~byte << 24) ? start : end;
  }
  return end;
}
