import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { Refusal } from './refusal.ts';

export function urlOf(incoming: IncomingMessage): URL {
  const { host = 'localhost' } = incoming.headers;
  const text = `${(incoming.socket as TLSSocket).encrypted ? 'https' : 'http'}://${host}${incoming.url}`;
  if (/^[\w.:[\]-]+$/.test(host) && incoming.url?.startsWith('/') && URL.canParse(text)) return new URL(text);
  throw new Refusal(400, 'The Host header or the path of the request is malformed.');
}

export function tooLarge(maxBytes: number): Refusal {
  return new Refusal(413, `The body of the request is over the limit of ${maxBytes} bytes.`);
}

/** The request that `outgoing` answers. Reading its body past `maxBytes` fails, and answers 413. */
export function toRequest(outgoing: ServerResponse, url: URL, signal: AbortSignal, maxBytes: number): Request {
  const incoming = outgoing.req;
  const { method = 'GET' } = incoming;
  if (method === 'TRACE') throw new Refusal(405, 'TRACE is not served.');
  const headers = Object.entries(incoming.headers).map(([name, value]): [string, string] => [name, String(value)]);
  if (method === 'GET' || method === 'HEAD') return new Request(url, { method, headers, signal });
  const chunks: AsyncIterator<Buffer> = incoming.iterator({ destroyOnReturn: false });
  let length = 0;
  const discard = async (): Promise<void> => {
    await chunks.return?.();
    incoming.resume();
  };
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    const { done, value } = await chunks.next();
    if (done && !incoming.complete) throw new Error('The response has ended, so the rest of the body is gone');
    if (done) return controller.close();
    length += value.length;
    if (length <= maxBytes) return controller.enqueue(value);
    tooLarge(maxBytes).send(outgoing);
    await discard();
    throw tooLarge(maxBytes);
  };
  // A body that is left half read would block the connection.
  outgoing.once('finish', () => incoming.complete || discard());
  const body = new ReadableStream({ pull, cancel: discard }, { highWaterMark: 0 });
  return new Request(url, { method, headers, signal, body, duplex: 'half' });
}

/** Sends a response at the pace of its reader. `signal` ends the body where it is. */
export async function send(response: Response, outgoing: ServerResponse, signal: AbortSignal): Promise<void> {
  const reader = response.body?.getReader();
  const cancel = (): void => void reader?.cancel().catch(() => {});
  if (outgoing.headersSent || outgoing.destroyed) return cancel();
  outgoing.writeHead(response.status, [...response.headers].flat());
  if (!reader || signal.aborted || outgoing.req.method === 'HEAD') {
    outgoing.end();
    return cancel();
  }
  signal.addEventListener('abort', cancel);
  // The headers go with the first part, unless that is slow to come.
  const flush = setImmediate(() => outgoing.flushHeaders());
  try {
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      if (!outgoing.write(part.value)) await once(outgoing, 'drain', { signal }).catch(cancel);
    }
    outgoing.end();
  } finally {
    clearImmediate(flush);
  }
}
