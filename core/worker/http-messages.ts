import { CruetError } from '../errors.ts';
import { borrowSignal, lendSignal, type SignalParts } from './signals.ts';

type Read = ReadableStreamDefaultReader<Uint8Array>['read'];
type Cancel = () => Promise<void>;
type Body = [Read, Cancel] | null;
type Fields = [string, string][];

/** A `Request` or a `Response` as values that can cross. Its body stays where it is, and is read a part at a time. */
export type MessageParts =
  | [type: 'Request', headers: Fields, body: Body, url: string, method: string, signal: SignalParts]
  | [type: 'Response', headers: Fields, body: Body, status: number];

/** A request's signal follows its source only while the request lives, and a handler may keep nothing but the signal. */
const abortable = new WeakMap<AbortController, Request[]>();

/** By the tag first, since the mere mention of either class loads Node's whole HTTP client. */
export function isHttpMessage(value: object): value is Request | Response {
  const tag: unknown = Reflect.get(value, Symbol.toStringTag);
  return (tag === 'Request' && value instanceof Request) || (tag === 'Response' && value instanceof Response);
}

export function takeApart(message: Request | Response): MessageParts {
  const [headers, body] = [[...message.headers], lendBody(message.body)];
  if (message instanceof Request)
    return ['Request', headers, body, message.url, message.method, lendSignal(message.signal)];
  if (message.status >= 200 && message.status <= 599) return ['Response', headers, body, message.status];
  throw new CruetError(
    'CANNOT_CROSS',
    `A Response with the status ${message.status} cannot pass to or from a worker bundle. Use one from 200 to 599.`,
  );
}

export function putTogether(parts: MessageParts): Request | Response {
  const [headers, body] = [parts[1], borrowBody(parts[2])];
  if (parts[0] === 'Response') return new Response(body, { headers, status: parts[3] });
  const [, , , url, method, signal] = parts;
  const controller = borrowSignal(signal);
  const request = new Request(url, { method, headers, body, signal: controller.signal, duplex: 'half' });
  abortable.set(controller, [...(abortable.get(controller) ?? []), request]);
  return request;
}

function lendBody(stream: ReadableStream<Uint8Array> | null): Body {
  if (!stream) return null;
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  const read: Read = () => {
    reader ??= stream.getReader();
    return reader.read();
  };
  return [read, () => (reader ?? stream).cancel()];
}

function borrowBody(body: Body): ReadableStream<Uint8Array> | null {
  if (!body) return null;
  const [read, cancel] = body;
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    const part = await read();
    if (part.done) controller.close();
    else controller.enqueue(part.value);
  };
  return new ReadableStream({ pull, cancel: () => cancel() }, { highWaterMark: 0 });
}
