import type { IncomingMessage } from 'node:http';
import { type Duplex, PassThrough } from 'node:stream';
import type { BundleContext, Scope } from 'cruet';
import type { Caller } from 'cruet/http';
import type { Identity } from 'cruet/security';
import { type Channel, Shell, type Terminal, type TerminalSize } from 'cruet/shell';
import type { WebSocket } from 'ws';
import { inputOf } from '../../lib/ssh/channel-input.ts';
import { identityOf, NO_SHELL } from './commands.ts';

const MAX_TERMINALS = 64;
const MAX_MESSAGE_BYTES = 1024 * 1024;
const MAX_TYPED_AHEAD_BYTES = 4 * MAX_MESSAGE_BYTES;
const MAX_UNDRAWN_BYTES = 128 * 1024;
const MAX_CELLS = 1000;
const PING_MS = 30_000;
const CLOSE = { normal: 1000, goingAway: 1001, violation: 1008, tryLater: 1013 } as const;

let terminals = 0;

/** Runs a console over a WebSocket. The http bundle has checked the login and the origin, and goes on watching the role. */
export async function openTerminal(
  context: BundleContext,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
  caller: Caller,
): Promise<void> {
  const { WebSocketServer } = await import('ws');
  const server = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  server.handleUpgrade(request, socket, head, async (webSocket) => {
    lookAfter(webSocket, context);
    if (!caller.roles.includes('viewer')) return webSocket.close(CLOSE.violation, 'This needs the viewer role.');
    const shell = context.get(Shell);
    if (!shell) return webSocket.close(CLOSE.tryLater, NO_SHELL);
    if (terminals >= MAX_TERMINALS)
      return webSocket.close(CLOSE.tryLater, `${MAX_TERMINALS} consoles are open already.`);
    caller.stopping.addEventListener('abort', () => webSocket.close(CLOSE.goingAway, 'The web console was stopped.'));
    const query = new URLSearchParams(request.url?.split('?')[1]);
    const channel = new SocketChannel(webSocket, identityOf(caller), sizeOf(query.get('columns'), query.get('rows')));
    terminals++;
    try {
      await shell.interact(channel);
    } catch (error) {
      context.log.error('A console failed', error);
    }
    terminals--;
    webSocket.close(CLOSE.normal, 'The console has ended.');
  });
}

/** Ties it to the scope. Pings keep a proxy from closing an idle console, and show when the page is gone without a word. */
function lookAfter(webSocket: WebSocket, scope: Scope): void {
  let answered = true;
  const timer = setInterval(() => {
    if (!answered) return webSocket.terminate();
    answered = false;
    webSocket.ping();
  }, PING_MS);
  const closed = new Promise((resolve) => webSocket.once('close', resolve));
  const held = scope.add(() => {
    clearInterval(timer);
    webSocket.terminate();
    return closed;
  });
  webSocket.on('pong', () => (answered = true));
  webSocket.on('error', () => webSocket.terminate());
  void closed.then(() => held.close());
}

function sizeOf(columns: unknown, rows: unknown): TerminalSize {
  const cells = (count: unknown): number =>
    typeof count === 'object' ? 0 : Math.max(0, Math.min(Math.trunc(Number(count)) || 0, MAX_CELLS));
  return { columns: cells(columns), rows: cells(rows) };
}

class SocketChannel implements Channel {
  readonly identity: Identity;
  readonly input: AsyncIterable<Uint8Array>;
  readonly signal: AbortSignal;
  readonly terminal: Terminal;
  readonly #webSocket: WebSocket;
  readonly #keys = new PassThrough();
  readonly #resizeListeners = new Set<(size: TerminalSize) => void>();
  readonly #heldWriters: (() => void)[] = [];
  #size: TerminalSize;
  #undrawnBytes = 0;

  constructor(webSocket: WebSocket, identity: Identity, size: TerminalSize) {
    const closed = new AbortController();
    this.#webSocket = webSocket;
    this.#size = size;
    this.identity = identity;
    this.signal = closed.signal;
    this.input = inputOf(this.#keys, closed.signal);
    this.terminal = {
      type: 'xterm-256color',
      size: () => this.#size,
      onResize: (listener) => {
        this.#resizeListeners.add(listener);
        return () => this.#resizeListeners.delete(listener);
      },
    };
    webSocket.on('message', (data: Buffer, isBinary) => (isBinary ? this.#type(data) : this.#obey(data.toString())));
    webSocket.once('close', () => {
      closed.abort();
      this.#releaseWriters();
    });
  }

  /** A browser takes whatever is sent, however far behind its screen is. So the page says what it has drawn. */
  readonly write = async (data: string | Uint8Array): Promise<void> => {
    if (this.signal.aborted) return;
    this.#undrawnBytes += Buffer.byteLength(data);
    await new Promise((sent) => this.#webSocket.send(data, { binary: true }, sent));
    if (this.#undrawnBytes <= MAX_UNDRAWN_BYTES || this.signal.aborted) return;
    await new Promise<void>((resume) => this.#heldWriters.push(resume));
  };

  readonly writeError = this.write;

  #type(keys: Buffer): void {
    if (this.#keys.writableLength > MAX_TYPED_AHEAD_BYTES) this.#webSocket.close(CLOSE.violation, 'Too much input.');
    else this.#keys.write(keys);
  }

  #obey(text: string): void {
    const { drawn, columns, rows } = parsed(text);
    if (typeof drawn === 'number') {
      this.#undrawnBytes = Math.max(0, this.#undrawnBytes - drawn);
      if (this.#undrawnBytes <= MAX_UNDRAWN_BYTES) this.#releaseWriters();
    } else if (typeof columns === 'number') {
      this.#size = sizeOf(columns, rows);
      for (const listener of [...this.#resizeListeners]) listener(this.#size);
    } else {
      this.#webSocket.close(CLOSE.violation, 'The message is malformed. Reload the page.');
    }
  }

  #releaseWriters(): void {
    for (const resume of this.#heldWriters.splice(0)) resume();
  }
}

function parsed(text: string): Readonly<Record<string, unknown>> {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return {};
  }
}
