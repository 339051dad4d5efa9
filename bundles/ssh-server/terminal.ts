import type { Terminal, TerminalSize } from 'cruet/shell';

const MAX_CELLS = 10_000;

interface Dimensions {
  readonly cols: number;
  readonly rows: number;
}

/** The client's terminal, as far as it has described it. */
export class RemoteTerminal implements Terminal {
  readonly type: string;
  #size: TerminalSize;
  readonly #listeners = new Set<(size: TerminalSize) => void>();

  constructor(request: Dimensions & { term?: string }) {
    this.type = request.term || 'xterm';
    this.#size = sizeOf(request);
  }

  size(): TerminalSize {
    return this.#size;
  }

  onResize(listener: (size: TerminalSize) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  resize(request: Dimensions): void {
    this.#size = sizeOf(request);
    for (const listener of [...this.#listeners]) listener(this.#size);
  }
}

function sizeOf({ cols, rows }: Dimensions): TerminalSize {
  return { columns: Math.min(cols, MAX_CELLS), rows: Math.min(rows, MAX_CELLS) };
}
