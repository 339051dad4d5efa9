/** Runs a task once more after each trigger, never twice at a time, and not after `signal`. */
export class Loop {
  readonly #task: () => Promise<void>;
  readonly #signal: AbortSignal;
  readonly #onError: (error: unknown) => void;
  #due = false;
  #running: Promise<void> | undefined;

  constructor(task: () => Promise<void>, signal: AbortSignal, onError: (error: unknown) => void) {
    this.#task = task;
    this.#signal = signal;
    this.#onError = onError;
  }

  get isRunning(): boolean {
    return this.#running !== undefined;
  }

  /** Resolves when no run is due any more. Never rejects. */
  trigger(): Promise<void> {
    this.#due = true;
    this.#running ??= Promise.resolve().then(() => this.#drain());
    return this.#running;
  }

  async #drain(): Promise<void> {
    while (this.#due && !this.#signal.aborted) {
      this.#due = false;
      await this.#task().catch((error) => this.#signal.aborted || this.#onError(error));
    }
    this.#running = undefined;
  }
}

/** Ends early, without an error, at any of `signals`. */
export function pause(ms: number, ...signals: AbortSignal[]): Promise<void> {
  if (signals.some(({ aborted }) => aborted)) return Promise.resolve();
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      for (const signal of signals) signal.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    for (const signal of signals) signal.addEventListener('abort', end);
  });
}
