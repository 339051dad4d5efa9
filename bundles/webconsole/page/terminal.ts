import { FitAddon } from '@xterm/addon-fit';
import { type ITheme, Terminal } from '@xterm/xterm';
import { API, type TerminalMessage } from '../protocol.ts';

const PALETTES: Readonly<Record<string, ITheme>> = {
  light: { red: '#b42318', green: '#15733f', yellow: '#8a5a00', blue: '#1d5fc2', magenta: '#8b3fb5', cyan: '#0f766e' },
  dark: { red: '#ff9088', green: '#6bd69b', yellow: '#f0bf5e', blue: '#85b6ff', magenta: '#d3a0f5', cyan: '#5ed4c4' },
};

/**
 * xterm.js writes style elements, and style attributes on spans, and the content policy refuses both. From here on the
 * elements carry the page's nonce, and the attributes go through the CSS object model. Its `documentOverride` option
 * would be neater, but its scroll bar ignores that.
 */
function allowTerminalStyles(): void {
  const nonce = document.querySelector<HTMLElement>('link[rel=stylesheet]')?.nonce ?? '';
  function setAttribute(this: HTMLElement, name: string, value: string): void {
    if (name === 'style') this.style.cssText = value;
    else Element.prototype.setAttribute.call(this, name, value);
  }
  const create = document.createElement.bind(document);
  document.createElement = (tag: string) =>
    Object.assign(create(tag), tag === 'style' && { nonce }, tag === 'span' && { setAttribute });
}

allowTerminalStyles();

export class ConsoleTerminal {
  readonly #terminal: Terminal;
  readonly #onEnd: (reason: string) => void;
  #socket: WebSocket | undefined;

  constructor(host: HTMLElement, onEnd: (reason: string) => void) {
    const fit = new FitAddon();
    const terminal = new Terminal({
      fontFamily: getComputedStyle(host).fontFamily,
      fontSize: 13,
      lineHeight: 1.15,
      minimumContrastRatio: 4.5,
      scrollback: 5000,
    });
    this.#terminal = terminal;
    this.#onEnd = onEnd;
    terminal.loadAddon(fit);
    terminal.open(host);
    this.#paint(host);
    fit.fit();
    new MutationObserver(() => this.#paint(host)).observe(document.documentElement, { attributeFilter: ['style'] });
    new ResizeObserver(() => host.clientWidth > 0 && fit.fit()).observe(host);
    terminal.attachCustomKeyEventHandler(({ key, shiftKey, ctrlKey }) => {
      const copies = ctrlKey && key === 'c' && terminal.hasSelection();
      return !(copies || (ctrlKey && key === 'v') || (shiftKey && key === 'Tab'));
    });
    terminal.onData((keys) => this.#send(new TextEncoder().encode(keys)));
    terminal.onResize(() => this.#tellSize());
    this.connect();
  }

  connect(): void {
    const terminal = this.#terminal;
    const origin = location.origin.replace('http', 'ws');
    // A new session starts below what the last one left, and with none of its modes.
    if (this.#socket) terminal.write('\x1b[?1049l\x1b[!p\x1b[999B\r\n');
    const socket = new WebSocket(`${origin}${API}/terminal?columns=${terminal.cols}&rows=${terminal.rows}`);
    this.#socket = socket;
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => this.#tellSize();
    socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) =>
      terminal.write(new Uint8Array(data), () => this.#tell({ drawn: data.byteLength }));
    socket.onclose = ({ reason }) => this.#onEnd(reason || 'The connection was lost, or you no longer have access.');
    this.focus();
  }

  focus(): void {
    this.#terminal.focus();
  }

  #paint(host: HTMLElement): void {
    const { color, backgroundColor, colorScheme } = getComputedStyle(host);
    this.#terminal.options.theme = {
      ...PALETTES[colorScheme],
      foreground: color,
      background: backgroundColor,
      cursor: color,
      cursorAccent: backgroundColor,
      selectionBackground: '#2dd4bf55',
    };
  }

  #tellSize(): void {
    this.#tell({ columns: this.#terminal.cols, rows: this.#terminal.rows });
  }

  #tell(message: TerminalMessage): void {
    this.#send(JSON.stringify(message));
  }

  #send(data: string | Uint8Array<ArrayBuffer>): void {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(data);
  }
}
