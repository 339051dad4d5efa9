import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';

/** An answer that the server gives in place of a route. */
export class Refusal extends Error {
  readonly status: number;
  readonly #headers: Readonly<Record<string, string>>;

  constructor(status: number, message: string, headers: Readonly<Record<string, string>> = {}) {
    super(message);
    this.status = status;
    this.#headers = {
      'Content-Type': 'text/plain; charset=utf-8',
      'Content-Length': String(Buffer.byteLength(message) + 1),
      'X-Content-Type-Options': 'nosniff',
      ...headers,
    };
  }

  send(response: ServerResponse): void {
    if (response.headersSent) response.destroy();
    else response.writeHead(this.status, this.#headers).end(`${this.message}\n`);
  }

  sendRaw(socket: Duplex): void {
    const headers = Object.entries({ ...this.#headers, Connection: 'close' }).map((pair) => pair.join(': '));
    const head = [`HTTP/1.1 ${this.status} ${STATUS_CODES[this.status]}`, ...headers].join('\r\n');
    socket.end(`${head}\r\n\r\n${this.message}\n`, () => socket.destroy());
  }
}

export function unavailable(message: string): Refusal {
  return new Refusal(503, message, { 'Retry-After': '1' });
}
