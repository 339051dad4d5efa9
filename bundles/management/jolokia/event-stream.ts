const MAX_BUFFERED = 8;

/** Server-sent events. `onReady` is called when the reader can take more. */
export class EventStream {
  readonly body: ReadableStream<Uint8Array>;
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #events = 0;

  constructor(onReady: () => void) {
    this.body = new ReadableStream(
      {
        start: (controller) => {
          this.#controller = controller;
        },
        pull: onReady,
        cancel: () => {
          this.#controller = undefined;
        },
      },
      { highWaterMark: MAX_BUFFERED },
    );
    this.keepAlive();
  }

  /** False once it is closed, and while its reader lags. */
  get isReady(): boolean {
    return (this.#controller?.desiredSize ?? 0) > 0;
  }

  send(data: object): void {
    this.#controller?.enqueue(Buffer.from(`id: ${++this.#events}\ndata: ${JSON.stringify(data)}\n\n`));
  }

  keepAlive(): void {
    this.#controller?.enqueue(Buffer.from(':\n\n'));
  }

  close(): void {
    this.#controller?.close();
    this.#controller = undefined;
  }
}
