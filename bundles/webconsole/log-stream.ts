import type { BundleContext } from 'cruet';
import type { Caller } from 'cruet/http';
import { execute } from './commands.ts';

/** `log:tail --json` as server-sent events, one for each line that it prints, at the pace of the reader. */
export function streamLog(context: BundleContext, request: Request, caller: Caller): Response {
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const writer = writable.getWriter();
  const decoder = new TextDecoder();
  let unfinished = '';
  const write = async (data: string | Uint8Array): Promise<void> => {
    const lines = (unfinished + (typeof data === 'string' ? data : decoder.decode(data, { stream: true }))).split('\n');
    unfinished = lines.pop() ?? '';
    // A write fails only when the reader is gone, and the signal then ends the command.
    await writer.write(Buffer.from(lines.map((line) => `data: ${line}\n\n`).join(''))).catch(() => {});
  };
  const signal = AbortSignal.any([request.signal, caller.stopping]);
  const close = (): Promise<void> => writer.close().catch(() => {});
  void execute(context, caller, [['log:tail', '--json']], { write, writeError: write, signal }).then(close, close);
  return new Response(readable, { headers: { 'Content-Type': 'text/event-stream' } });
}
